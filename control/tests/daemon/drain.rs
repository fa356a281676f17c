//! A node hands all its mobiles to its peer.

use std::time::{Duration, Instant};

use baton::api::{DrainOrder, DrainReport};
use baton::text::Span;
use rustix::process::Signal;
use serde_json::json;

use crate::network::Network;
use crate::site::{CELLS, Site, eventually, imsi, refusal};

#[test]
fn a_drain_moves_every_mobile_at_its_pace_and_refuses_arrivals() {
    let site = Site::new();
    let (a, b) = (site.start(0, ""), site.start(1, ""));
    let network = Network::start(&site, &a.add(site.mobiles(0..300)));
    let start = Instant::now();
    let report = a.client.drain(&DrainOrder { rate: Some(200), ..DrainOrder::default() }).unwrap();
    assert_eq!(report, DrainReport { finished: true, moved: 300, ..DrainReport::default() });
    let notices = a.client.notices(Some(0), 1000).unwrap().notices;
    assert!(notices[299].unix_ms - notices[0].unix_ms > 700 && start.elapsed() > Duration::from_millis(1490));
    assert_eq!(b.client.status().unwrap().mobiles, 300);
    network.assert_nothing_lost();

    assert_eq!([a.http("GET /healthz", "").0, a.http("GET /readyz", "").0], [200, 503]);
    assert_eq!(a.http("POST /v1/mobiles", &json!({ "mobiles": site.mobiles([300]) }).to_string()).0, 409);
    let back = format!("handover {} {}", imsi(0), CELLS[0]);
    assert!(String::from_utf8_lossy(&b.cli(&back).stderr).contains("draining"));
    a.json("drain --undo");
    a.client.ready().unwrap();
    assert_eq!(b.json(&back)["outcome"], "completed");
}

#[test]
fn a_drain_reports_what_is_left_and_why() {
    let site = Site::new();
    let (a, _b) = (site.start(0, ""), site.start(1, ""));
    let network = Network::start(&site, &a.add(site.mobiles(0..5)));
    assert!(refusal(a.cli("drain --to 10")).contains("cell 10 is not a peer's"));
    a.client.ready().unwrap();

    network.set_room(false);
    let output = a.cli("drain --json");
    let report: DrainReport = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), report.moved, report.left), (Some(1), 0, 5));
    assert_eq!(report.causes["the target refused: the cell has no room"], 5);
    assert_eq!(report.imsis, (0..5).map(imsi).collect::<Vec<_>>());

    network.set_room(true);
    let hurried = DrainOrder { rate: Some(1), timeout: Some(Span::from_millis(900)), cells: Vec::new() };
    let report = a.client.drain(&hurried).unwrap();
    assert_eq!((report.moved, report.causes["the drain ran out of time"]), (1, 4));
    network.assert_nothing_lost();
}

#[test]
fn sigterm_drains_first_when_the_config_says_so() {
    let site = Site::new();
    let (mut a, b) = (site.start(0, "drain.on_stop = true"), site.start(1, ""));
    let network = Network::start(&site, &a.add(site.mobiles(0..20)));
    assert!(a.stop(Signal::TERM).success());
    assert_eq!(b.client.status().unwrap().mobiles, 20);
    network.assert_nothing_lost();
}

#[test]
fn a_second_signal_cuts_a_drain_short() {
    let site = Site::new();
    let mut a = site.start(0, "drain = { on_stop = true, rate = 1 }");
    a.add(site.mobiles(0..100));
    a.signal(Signal::TERM);
    eventually("it drains", || a.http("GET /readyz", "").0 == 503);
    assert!(a.stop(Signal::INT).success());
    assert!(a.logged("the drain was cut short").is_some());
}

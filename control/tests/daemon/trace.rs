//! `baton trace` and the counters, on real processes. tshark reads the captures.

use std::fs::{self, File};
use std::net::UdpSocket;
use std::process::{Command, Stdio};

use baton::trace::{Event, Kind, Page};
use serde_json::json;

use crate::network::Network;
use crate::process::Process;
use crate::site::{CELLS, KEY, Node, SECRET, Site, baton, eventually, imsi, refusal};

fn start(node: &Node, body: &str) -> u64 {
    let id =
        node.client.call::<serde_json::Value>("POST", "/v1/trace", body.as_bytes()).unwrap()["id"].as_u64();
    // A status follows the trace's order through each worker's queue.
    node.json("status");
    id.unwrap()
}

/// Reads a trace until its events are `enough`.
#[track_caller]
fn read(node: &Node, id: u64, enough: impl Fn(&[Event]) -> bool) -> Vec<Event> {
    let mut events = Vec::new();
    eventually("the trace has seen it", || {
        events.extend(node.client.get::<Page>(&format!("/v1/trace/{id}")).unwrap().events);
        enough(&events)
    });
    events
}

fn g_pdu(teid: u32) -> Vec<u8> {
    [&[0x30, 0xFF, 1, 0][..], &teid.to_be_bytes(), &[0x45; 256]].concat()
}

fn dropped(events: &[Event], reason: &str) -> u64 {
    events.iter().filter(|event| event.reason.as_deref() == Some(reason)).map(|event| event.packets).sum()
}

/// Runs `baton trace … --write -` into a file.
fn capture(site: &Site, node: &Node, arguments: &str) -> Process {
    let mut command = baton();
    command
        .arg("trace")
        .args(arguments.split_whitespace())
        .args(["--write", "-"])
        .env("BATON_NODE", &node.socket);
    command
        .stdout(File::create(site.path("pcapng")).unwrap())
        .stderr(File::create(site.path("said")).unwrap());
    let process = Process(command.spawn().unwrap());
    eventually("it traces", || fs::read_to_string(site.path("said")).unwrap().contains("tracing"));
    node.json("status");
    process
}

fn tshark(site: &Site, fields: &str) -> String {
    let mut command = Command::new("tshark");
    command.args(["-r", "-", "-d", "udp.port==23000,gprs-ns", "-T", "fields"]).stderr(Stdio::null());
    command
        .args(fields.split(' ').flat_map(|field| ["-e", field]))
        .stdin(File::open(site.path("pcapng")).unwrap());
    String::from_utf8(command.output().expect("tshark runs").stdout).unwrap()
}

#[test]
fn a_drop_has_its_reason_tunnel_sender_and_subscriber_and_is_in_its_bearers_counters() {
    let site = Site::new();
    let node = site.start(0, "workers = 2");
    let bearer = node.add(site.mobiles([0, 1]))[1].bearers[0];
    let (id, stranger) = (start(&node, ""), UdpSocket::bind((site.radio(1), 0)).unwrap());
    for (port, datagram) in [
        (2152, g_pdu(bearer.teid.0)),
        (2152, g_pdu(bearer.uplink_teid.0)),
        (2152, g_pdu(7)),
        (2123, vec![0x32, 1, 0, 4, 0, 0, 0, 0, 0, 1, 0, 0]),
    ] {
        stranger.send_to(&datagram, (site.node(0), port)).unwrap();
    }
    let events =
        read(&node, id, |events| dropped(events, "wrong_sender") + dropped(events, "unknown_teid") == 3);
    let told = |reason: &str, signalling: bool| {
        let event =
            events.iter().find(|it| it.reason.as_deref() == Some(reason) && it.signalling == signalling);
        let event = event.unwrap_or_else(|| panic!("{events:?}"));
        assert_eq!(event.sender, Some(stranger.local_addr().unwrap().to_string()));
        json!([event.message, event.tunnel, event.subscriber])
    };
    assert_eq!(
        told("wrong_sender", false),
        json!(["GTP-U GPdu", format!("TEID {}", bearer.uplink_teid), imsi(1)])
    );
    assert_eq!(told("unknown_teid", false), json!(["GTP-U GPdu", "TEID 0x00000007", null]));
    assert_eq!(told("wrong_sender", true), json!(["GTP-C EchoRequest", "TEID 0x00000000", null]));

    let counters = |mobile| node.json(&format!("bearer show {}", imsi(mobile)))["counters"][0].take();
    let expected = |packets: u64, latest: Option<&str>| {
        json!({ "nsapi": 5, "downlink_packets": packets, "downlink_bytes": 256 * packets, "uplink_packets": 0,
                "uplink_bytes": 0, "dropped_packets": packets, "latest_drop": latest })
    };
    eventually("the packet is counted", || counters(1) == expected(1, Some("wrong_sender")));
    assert_eq!(counters(0), expected(0, None));
    let metrics = node.http("GET /metrics", "").1;
    for (part, count) in [("", 2), ("user_", 1), ("signalling_", 1)] {
        assert!(
            metrics.contains(&format!("baton_{part}drops_total{{reason=\"wrong_sender\"}} {count}\n")),
            "{metrics}"
        );
    }
}

#[test]
fn a_trace_that_cannot_keep_up_still_adds_up_to_the_counters() {
    let site = Site::new();
    let node = site.start(0, "");
    let (id, stranger) = (start(&node, ""), UdpSocket::bind((site.radio(1), 0)).unwrap());
    let counted = || node.client.status().unwrap().drops["malformed_gtp"];
    for round in 1..=60 {
        (0..100).for_each(|_| _ = stranger.send_to(&[0x30], (site.node(0), 2152)).unwrap());
        eventually("they are dropped", || counted() == 100 * round);
    }
    let events = read(&node, id, |events| dropped(events, "malformed_gtp") >= 6000);
    assert!(dropped(&events, "malformed_gtp") == 6000 && events.len() < 5000, "{}", events.len());
}

#[test]
fn one_subscriber_is_followed_across_a_handover_and_no_key_is_shown_even_if_it_travels_clear() {
    let site = Site::new();
    let config =
        |side| site.config(side, "").replace(&format!("secrets = [\"{SECRET}\"]"), "clear_keys = true");
    let nodes = [0, 1].map(|side| site.launch(side, &config(side), baton()));
    let network = Network::start(&site, &nodes[0].add(site.mobiles([0, 1])));
    let tracing = capture(&site, &nodes[0], &format!("{} --also {}", imsi(1), nodes[1].socket.display()));
    for mobile in [0, 1] {
        assert!(nodes[0].cli(&format!("handover {} {}", imsi(mobile), CELLS[1])).status.success());
    }
    let counters = || nodes[1].client.counters(imsi(1)).unwrap().bearers[0].downlink_packets;
    eventually("the path has switched", || counters() > 20 && nodes[0].client.status().unwrap().moves == 0);
    network.assert_nothing_lost();
    // Each page is written before the next is read, so a longer file has all that came before.
    let written = || fs::metadata(site.path("pcapng")).unwrap().len();
    let before = written();
    let teid = nodes[1].json(&format!("bearer show {}", imsi(1)))["mobiles"][0]["bearers"][0]["uplink_teid"]
        .as_u64();
    let stranger = UdpSocket::bind((site.radio(0), 0)).unwrap();
    stranger.send_to(&g_pdu(teid.unwrap() as u32), (site.node(1), 2152)).unwrap();
    let has =
        |wanted: &[u8]| fs::read(site.path("pcapng")).unwrap().windows(wanted.len()).any(|it| it == wanted);
    eventually("the drop is written", || written() > before && has(b"drop wrong_sender"));
    drop(tracing);

    assert!(!has(&hex::decode(KEY).unwrap()) && !has(KEY.as_bytes()));
    let lines = tshark(&site, "frame.interface_name frame.comment _ws.col.Info");
    let count = |node: &str, way: &str, message: &str| {
        let start = format!("{node}\t{way}, subscriber {}\t", imsi(1));
        lines.lines().filter(|line| line.starts_with(&start) && line.to_lowercase().contains(message)).count()
    };
    for (node, way, message) in [
        ("a", "out", "forward relocation request"),
        ("b", "in", "forward relocation request"),
        ("b", "out", "forward relocation response"),
        ("a", "in", "forward relocation response"),
        ("b", "out", "ps-handover-request"),
        ("b", "in", "ps-handover-complete"),
        ("b", "out", "update pdp context request"),
        ("b", "in", "update pdp context response"),
        ("a", "in", "end marker"),
        ("b", "drop wrong_sender", ""),
    ] {
        assert!(count(node, way, message) > 0, "{node} {way} {message}:\n{lines}");
    }
    let tunnels = tshark(&site, "ip.src gtp.message gtp.teid");
    let to = |node| {
        tunnels
            .lines()
            .filter(|line| line.starts_with(&format!("{}", site.gateway())) && line.contains(node))
            .count()
    };
    let other = nodes[1].client.mobiles().unwrap().into_iter().find(|mobile| mobile.imsi == imsi(0)).unwrap();
    assert!(to("\t0xff\t") > 20 && to(&other.bearers[0].teid.to_string()) == 0, "{tunnels}");
}

#[test]
fn a_gateways_drops_reach_tshark_with_their_reasons() {
    let site = Site::new();
    let gateway = site.launch(1, &site.gateway_config(), baton());
    let mut tracing = capture(&site, &gateway, "--count 2");
    site.control_plane(site.radio(0)).ask_to_associate();
    UdpSocket::bind((site.radio(0), 0)).unwrap().send_to(&g_pdu(7), (site.node(1), 2152)).unwrap();
    eventually("it has both", || tracing.0.try_wait().unwrap().is_some_and(|status| status.success()));
    let lines = tshark(&site, "frame.comment pfcp.msg_type gtp.teid");
    let mut lines: Vec<_> = lines.lines().collect();
    lines.sort_unstable();
    assert_eq!(lines, ["drop pfcp_stranger\t5\t", "drop unknown_teid\t\t0x00000007"]);
    assert_eq!(gateway.http("GET /v1/trace/1", "").0, 404);
}

#[test]
fn a_trace_needs_the_token_and_gives_way_to_the_next() {
    let site = Site::new();
    let node = site.start(0, "api.listen = '127.0.0.1:0'\napi.token = '0123456789abcdef'");
    let (first, second) = (start(&node, ""), start(&node, ""));
    for request in ["POST /v1/trace".into(), format!("GET /v1/trace/{second}")] {
        assert_eq!(node.tcp(&request, "").0, 401);
    }
    assert_eq!([first, second].map(|id| node.http(&format!("GET /v1/trace/{id}"), "").0), [409, 200]);
    assert!(refusal(node.cli("trace 10.0.0.1")).contains("must be an IMSI"));
    assert!(read(&node, second, |_| true).iter().all(|event| event.kind == Kind::Drop));
}

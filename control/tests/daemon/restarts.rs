//! Nodes that stop and start under traffic, and disks that fail under them.

use std::io::ErrorKind;
use std::{fs, thread};

use baton::Notice;
use baton::api::DrainOrder;
use baton::request::MobileView;
use baton_io::Namespace;
use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;

use crate::network::Network;
use crate::process::Process;
use crate::site::{CELLS, KEY, Node, Site, baton, eventually, imsi};

fn start(site: &Site, side: usize) -> Node {
    site.start(side, &format!("state_directory = 'state-{side}'"))
}

#[track_caller]
fn assert_none_lost(node: &Node) {
    let notices = node.notices();
    assert!(!notices.iter().any(|notice| matches!(notice, Notice::Lost { .. })), "{notices:?}");
}

fn restart(site: &Site, nodes: &mut [Node; 2], side: usize, signal: Signal) {
    assert_none_lost(&nodes[side]);
    nodes[side].stop(signal);
    nodes[side] = start(site, side);
}

fn attach(site: &Site, node: &Node, number: usize) -> MobileView {
    let bearer = json!({ "profile": { "gprs_cipher": "gea0" } });
    let mobile = json!({ "imsi": imsi(number), "cell": CELLS[0], "key": KEY, "gateway": site.gateway(), "apn": "internet", "bearer": [bearer] });
    node.add(json!([mobile])).remove(0)
}

/// osmo-ggsn files a context under the node that created it, and deletes all of that node's once a
/// Create from it has a new Recovery.
fn restart_and_drain_behind_osmo_ggsn() {
    let site = Site::new();
    let _ggsn = Process(site.ggsn(site.gateway()).spawn().expect("osmo-ggsn is installed"));
    let mut nodes = [0, 1].map(|side| start(&site, side));
    eventually("the gateway has its tunnel device", || std::net::UdpSocket::bind((Site::SERVER, 0)).is_ok());
    let mut views: Vec<_> = (0..10).map(|number| attach(&site, &nodes[0], number)).collect();
    let network = Network::behind_a_gateway(&site, &views);
    let mut add_and_reach_all = |nodes: &[Node; 2]| {
        network.attach(views.push_mut(attach(&site, &nodes[0], views.len())));
        network.assert_reached();
        let served = nodes.iter().flat_map(|node| node.client.mobiles().unwrap());
        let mut served: Vec<_> = served.map(|view| (view.imsi, view.bearers[0].address)).collect();
        served.sort();
        assert!(served.into_iter().eq(views.iter().map(|view| (view.imsi, view.bearers[0].address))));
    };
    let drain = |nodes: &[Node; 2], side: usize, mobiles| {
        network.forgive();
        assert_eq!(nodes[side].client.drain(&DrainOrder::default()).unwrap().moved, mobiles);
        network.assert_nothing_lost();
        eventually("every handover ends", || {
            nodes.iter().all(|node| node.client.status().unwrap().moves == 0)
        });
    };

    for signal in [Signal::KILL, Signal::TERM] {
        network.assert_reached();
        restart(&site, &mut nodes, 0, signal);
        add_and_reach_all(&nodes);
    }
    drain(&nodes, 0, 12);
    restart(&site, &mut nodes, 0, Signal::TERM);
    add_and_reach_all(&nodes);
    restart(&site, &mut nodes, 1, Signal::KILL);
    add_and_reach_all(&nodes);
    drain(&nodes, 1, 12);
    add_and_reach_all(&nodes);
    nodes.iter().for_each(assert_none_lost);
}

#[test]
fn nodes_restart_and_drain_under_traffic_and_osmo_ggsn_keeps_every_mobile() {
    match Namespace::new() {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && std::env::var("CI").is_err() => {
            eprintln!("not run: {error}");
        }
        namespace => namespace.unwrap().run(restart_and_drain_behind_osmo_ggsn).unwrap(),
    }
}

#[test]
fn sigterm_of_either_node_lets_the_handovers_under_way_end_first() {
    for victim in [1, 0] {
        let site = Site::new();
        let mut nodes = [0, 1].map(|side| start(&site, side));
        let network = Network::start(&site, &nodes[0].add(site.mobiles(0..60)));
        network.expect_restarts();
        let source = nodes[0].client.clone();
        let draining =
            thread::spawn(move || source.drain(&DrainOrder { rate: Some(100), ..DrainOrder::default() }));
        eventually("handovers are under way", || nodes[1].client.status().unwrap().moves > 3);
        assert!(nodes[victim].stop(Signal::TERM).success());
        assert!(nodes[victim].logged("handover failed").is_none());
        nodes[victim] = start(&site, victim);

        let _the_source_may_be_the_victim = draining.join().unwrap();
        eventually("each mobile is on one node", || {
            let statuses = [0, 1].map(|side| nodes[side].client.status().unwrap());
            statuses.iter().all(|it| it.moves + it.pending_requests == 0)
                && statuses[0].mobiles + statuses[1].mobiles == 60
        });
        network.assert_reached();
        nodes.iter().for_each(assert_none_lost);
    }
}

fn has_fault(node: &Node, words: &str) -> bool {
    node.notices()
        .iter()
        .any(|notice| matches!(notice, Notice::StateFault { cause } if cause.contains(words)))
}

#[test]
fn a_state_directory_that_is_removed_is_named_and_written_again() {
    let site = Site::new();
    let mut node = start(&site, 0);
    node.add(site.mobiles([0]));
    fs::rename(site.path("state-0"), site.path("away")).unwrap();
    eventually("an idle node notices", || has_fault(&node, "state-0/mobiles"));
    fs::remove_dir_all(site.path("state-0")).unwrap();
    node.add(site.mobiles([1]));
    node.stop(Signal::KILL);
    let node = start(&site, 0);
    assert_eq!((node.client.status().unwrap().mobiles, has_fault(&node, "")), (2, false));
}

#[test]
fn no_reply_claims_what_the_disk_refused_and_a_file_size_limit_kills_nothing() {
    let site = Site::new();
    let mut node = start(&site, 0);
    let limit = |node: &Node, current| {
        let process = Pid::from_raw(node.id() as i32);
        prlimit(process, Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    limit(&node, Some(4096));
    let policy = json!({ "text": format!("hold = '3s' #{}", "-".repeat(5000)) });
    let mobiles = json!({ "mobiles": site.mobiles(0..100) });
    for (request, body, file) in
        [("PUT /v1/policy", &policy, "policy"), ("POST /v1/mobiles", &mobiles, "mobiles")]
    {
        let (status, reply) = node.http(request, &body.to_string());
        let cause = format!("{file}: File too large");
        assert!(status == 409 && reply.contains("in force, but it is not saved"), "{request}: {reply}");
        eventually("the fault is named", || has_fault(&node, &cause));
    }
    limit(&node, None);
    eventually("it saves again", || node.notices().contains(&Notice::SavingAgain));
    node.stop(Signal::KILL);
    let node = start(&site, 0);
    assert_eq!(
        (node.client.status().unwrap().mobiles, &node.json("policy show")["text"]),
        (100, &policy["text"])
    );
}

#[test]
fn an_lte_mobile_comes_back_with_eleven_bearers_and_holds_no_drain_up() {
    let site = Site::new();
    let config = site.config(0, "state_directory = 'state'").replace("gsm", "lte");
    let bearers =
        (5..16).map(|id| json!({ "gateway_teid": id, "radio_teid": id, "profile": { "nsapi": id } }));
    let mut mobiles = site.mobiles([0]);
    (mobiles[0]["bearer"], mobiles[0]["key"]) = (bearers.collect(), KEY.repeat(4).into());
    let mut node = site.launch(0, &config, baton());
    let before = node.add(mobiles).remove(0).bearers;
    node.stop(Signal::KILL);

    let node = site.launch(0, &config, baton());
    let after = node.client.mobiles().unwrap().remove(0).bearers;
    assert_eq!((after.len(), json!(after)), (11, json!(before)));
    assert_eq!(node.client.drain(&DrainOrder::default()).unwrap().causes["the mobile needs a new key"], 1);
}

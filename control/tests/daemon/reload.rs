//! SIGHUP changes cells, peers and control planes under traffic, and names what it cannot change.

use baton::request::Request;
use rustix::process::Signal;
use serde_json::Value;

use crate::network::Network;
use crate::site::{CELLS, Node, Site, baton, eventually, imsi, refusal};

/// A field of each line with this message.
fn all(node: &Node, message: &str, field: &str) -> Vec<String> {
    let log = node.log();
    let lines = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    lines.filter(|line| line["message"] == message).map(|line| line[field].as_str().unwrap().into()).collect()
}

/// A site's config with neither the peer nor its cell.
fn alone(site: &Site, side: usize) -> String {
    let config = site.config(side, "");
    let mut tables = config.split("\n[[");
    format!("{}\n[[{}", tables.next().unwrap(), tables.nth(1).unwrap())
}

#[test]
fn a_peer_and_its_cell_come_and_go_and_come_back_while_packets_flow() {
    let site = Site::new();
    let nodes = [0, 1].map(|side| site.launch(side, &alone(&site, side), baton()));
    let network = Network::start(&site, &nodes[0].add(site.mobiles([0])));
    let hand_over = |side: usize| nodes[side].cli(&format!("handover {} {}", imsi(0), CELLS[1 - side]));
    for _ in 0..2 {
        assert!(refusal(hand_over(0)).contains("cell 20"));
        for (side, file) in ["a.toml", "b.toml"].into_iter().enumerate() {
            site.write(file, &site.config(side, ""));
            nodes[side].reload("reloaded");
        }
        for side in [0, 1] {
            assert!(hand_over(side).status.success());
        }
        eventually("the moves are over", || {
            nodes.iter().all(|node| node.client.status().unwrap().moves == 0)
        });
        site.write("a.toml", &alone(&site, 0));
        nodes[0].reload("reloaded");
        let status = nodes[0].client.status().unwrap();
        assert!(status.peers.is_empty() && status.paths.iter().all(|path| path.host != site.node(1)));
    }
    network.assert_nothing_lost();
    let changes = ["peer b added", "cell 20 added", "peer b removed", "cell 20 removed"];
    assert_eq!(all(&nodes[0], "applied", "change"), changes.repeat(2));
    assert_eq!(all(&nodes[0], "needs a restart", "key"), [""; 0]);
}

#[test]
fn a_cell_keeps_its_radio_while_it_has_mobiles_and_other_keys_are_named_for_a_restart() {
    let site = Site::new();
    let node = site.start(0, "");
    node.add(site.mobiles([0]));
    let config = site.config(0, "workers = 2\ndrain.rate = 5").replace("20000", "30000");
    let config = config.replace(&site.radio(0).to_string(), &site.radio(1).to_string());
    site.write(
        "a.toml",
        &format!("{config}\n[[cell]]\nid = 11\ntechnology = 'lte'\nradio = '{}'", site.radio(0)),
    );
    node.reload("not reloaded");
    assert!(all(&node, "not reloaded", "error")[0].contains("cell 10 has mobiles"));
    assert_eq!(node.client.timed_status().unwrap().cells.len(), 2);

    node.client.request(Request::Remove(vec![imsi(0)])).unwrap();
    node.reload("reloaded");
    assert_eq!(all(&node, "applied", "change"), ["cell 10 changed", "cell 11 added"]);
    assert_eq!(all(&node, "needs a restart", "key"), ["limits.bearers", "workers"]);
    let mut mobiles = site.mobiles([1]);
    (mobiles[0]["cell"], mobiles[0]["key"]) = (11.into(), "ab".repeat(32).into());
    mobiles[0]["bearer"][0]["radio_teid"] = 1.into();
    assert_eq!(node.add(mobiles)[0].cell.0, 11);
}

#[test]
fn a_gateway_answers_a_control_plane_from_the_reload_on() {
    let site = Site::new();
    let gateway = site.launch(1, &site.gateway_config(), baton());
    let newcomer = site.control_plane(site.radio(0));
    newcomer.ask_to_associate();
    eventually("it is ignored", || gateway.json("status")["signalling_drops"]["pfcp_stranger"] == 1);

    let config = site.gateway_config().replace("['", &format!("['{}', '", site.radio(0)));
    site.write("b.toml", &config.replace("sessions = 16", "sessions = 32"));
    gateway.reload("reloaded");
    assert!(newcomer.associate().is_some());
    assert_eq!(all(&gateway, "needs a restart", "key"), ["limits.sessions"]);

    site.write("b.toml", &site.config(1, ""));
    gateway.reload("not reloaded");
}

#[test]
fn a_peer_that_has_just_left_a_handover_unanswered_is_down() {
    let site = Site::new();
    let (a, mut b) = (site.start(0, ""), site.start(1, ""));
    let _network = Network::start(&site, &a.add(site.mobiles([0])));
    let paths = || a.client.status().unwrap().paths.into_iter().filter(|path| path.host == site.node(1));
    eventually("both Echoes are answered", || paths().all(|path| path.up == Some(true)));
    b.stop(Signal::KILL);
    assert_eq!(a.cli(&format!("handover {} {}", imsi(0), CELLS[1])).status.code(), Some(1));
    // The next Echo is a minute away.
    eventually("it is shown as down", || {
        String::from_utf8(a.cli("status").stdout).unwrap().contains("  down")
    });
    assert!(a.http("GET /metrics", "").1.contains("plane=\"gtp-c\"} 0"));
}

//! Two processes hand a bearer over while its packets flow.

use baton::request::Request;
use serde_json::json;

use crate::network::Network;
use crate::site::{CELLS, KEY, Node, SECRET, Site, eventually, imsi, refusal};

fn hand_over(from: &Node, cell: u16) {
    assert_eq!(from.json(&format!("handover {} {cell}", imsi(0)))["outcome"], "completed");
}

#[test]
fn a_bearer_goes_back_and_forth_and_loses_nothing() {
    let site = Site::new();
    let nodes = [site.start(0, ""), site.start(1, "workers = 2")];
    let network = Network::start(&site, &nodes[0].add(site.mobiles([0])));
    for side in [0, 1, 0, 1, 0] {
        hand_over(&nodes[side], CELLS[1 - side]);
    }
    assert!(network.assert_nothing_lost() > 0, "no packet needed forwarding");

    eventually("the source forgets it", || nodes[0].client.status().unwrap().bearers == 0);
    assert_eq!(nodes[1].json("bearer list")["mobiles"][0]["cell"], CELLS[1]);
    assert_eq!(nodes[0].json("status")["as_source"], json!({ "completed": 3, "cancelled": 0, "failed": 0 }));
    let notices = String::from_utf8(nodes[0].cli("notices --json").stdout).unwrap();
    assert_eq!(notices.matches("\"completed\"").count(), 5, "{notices}");
    let metrics = nodes[0].http("GET /metrics", "").1;
    assert!(metrics.contains("baton_residence_seconds_bucket{le=\"+Inf\",phase=\"steady\"}"), "{metrics}");
    let timed = metrics
        .lines()
        .find_map(|line| line.strip_prefix("baton_handover_duration_seconds_count{role=\"source\"} "));
    assert_eq!(timed, Some(&nodes[0].json("status")["handover_ns"]["count"].to_string()[..]), "{metrics}");
    assert_ne!(timed, Some("0"));
    assert!(
        metrics.contains("baton_handovers_total{role=\"target\",outcome=\"completed\"} 2\n"),
        "{metrics}"
    );
    assert_eq!(nodes[0].logged("handover completed").unwrap()["imsi"], imsi(0).to_string());
    for text in [nodes[0].log(), nodes[1].log(), nodes[1].json("bearer list").to_string(), metrics] {
        assert!(!text.contains(KEY) && !text.contains(SECRET));
    }
}

#[test]
fn a_move_is_driven_by_carrying_each_commands_output_to_the_other_node() {
    let site = Site::new();
    let nodes = [site.start(0, ""), site.start(1, "")];
    let network = Network::start(&site, &nodes[0].add(site.mobiles([0])));
    eventually("they meet", || nodes.iter().all(|node| node.client.status().unwrap().peers[0].met));
    let (mut command, mut steps) = (format!("prepare {} {}", imsi(0), CELLS[1]), Vec::new());
    for node in nodes.iter().cycle().take(20) {
        let output = node.cli(&format!("handover {command}"));
        assert!(output.status.success(), "{output:?}");
        let next = String::from_utf8(output.stdout).unwrap();
        let Some((step, token)) = next.trim().split_once(' ') else { break };
        command = format!("step {} {step} {token}", imsi(0));
        steps.push(step.to_owned());
    }
    assert_eq!(steps[..2], ["prepare", "forward"]);
    assert_eq!(nodes[0].client.status().unwrap().as_source.completed, 1, "{steps:?}");
    assert!(network.assert_nothing_lost() > 0);
    assert!(refusal(nodes[1].cli(&format!("handover cancel {}", imsi(0)))).contains("not leaving"));
}

#[test]
fn a_refused_handover_exits_1_and_the_mobile_stays_served() {
    let site = Site::new();
    let (a, _b) = (site.start(0, ""), site.start(1, ""));
    let network = Network::start(&site, &a.add(site.mobiles([0])));
    network.set_room(false);
    let output = a.cli(&format!("handover {} {}", imsi(0), CELLS[1]));
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("no room"), "{output:?}");
    network.assert_nothing_lost();
}

#[test]
fn secrets_rotate_by_sighup_with_no_outage() {
    const NEW: &str = "0dd50dd50dd50dd50dd50dd50dd50dd5";
    let site = Site::new();
    let config = |side| {
        site.config(side, "secrets_file = 'secrets.toml'").replace(&format!("secrets = [\"{SECRET}\"]"), "")
    };
    let set = |secrets: &[&str]| {
        site.write("secrets.toml", &format!("[secrets]\na = {secrets:?}\nb = {secrets:?}"))
    };
    set(&[SECRET]);
    let nodes = [0, 1].map(|side| site.launch(side, &config(side), crate::site::baton()));
    let network = Network::start(&site, &nodes[0].add(site.mobiles([0])));
    for secrets in [&[SECRET, NEW][..], &[NEW, SECRET], &[NEW]] {
        set(secrets);
        for side in [0, 1] {
            nodes[side].reload("reloaded");
            hand_over(&nodes[side], CELLS[1 - side]);
        }
    }

    site.write("secrets.toml", &format!("[secrets]\nb = \"{NEW}\""));
    nodes[0].reload("not reloaded");
    assert!(nodes[0].log().contains("secrets.toml, line 2") && !nodes[0].log().contains(NEW));
    hand_over(&nodes[0], CELLS[1]);

    eventually("the move is over", || nodes.iter().all(|node| node.client.status().unwrap().moves == 0));
    nodes[1]
        .client
        .request(Request::Secrets { peer: "a".into(), secrets: vec![SECRET.parse().unwrap()] })
        .unwrap();
    assert_eq!(nodes[1].cli(&format!("handover {} {}", imsi(0), CELLS[0])).status.code(), Some(1));
    assert!(nodes[0].client.status().unwrap().drops["unauthenticated"] > 0, "the old secret still opens");
    network.assert_nothing_lost();
}

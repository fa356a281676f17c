//! What those without the token, and users' texts, cannot do to a node.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::site::{SECRET, Site, baton, eventually, refusal};

/// A line end, a terminal's escape, the same in one code, and a mark that reverses what follows.
const HOSTILE: &str = "x\nERROR forged\u{1b}[2J\u{9b}2J\u{202e}";

fn is_plain(text: &str) -> bool {
    text.chars().all(|letter| letter == '\n' || letter.is_ascii_graphic() || letter == ' ')
        && !text.lines().any(|line| line.starts_with("ERROR forged"))
}

#[test]
fn connections_without_the_token_keep_nobody_else_out() {
    let site = Site::new();
    let node = site.start(0, &format!("api.listen = '{}:0'\napi.token = '{SECRET}'", site.node(0)));
    let (address, token) = (node.listen(), format!("Authorization: Bearer {SECRET}\r\n"));
    let connect = |request: &str| {
        let mut stream = TcpStream::connect(&address).unwrap();
        // Less than the server's own patience, so that no stranger has been timed out.
        stream.set_read_timeout(Some(Duration::from_secs(8))).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    };
    let status = |stream: &mut TcpStream| {
        let mut reply = Vec::new();
        while !reply.ends_with(b"}\n") {
            let mut octet = [0];
            stream.read_exact(&mut octet).unwrap();
            reply.extend(octet);
        }
        String::from_utf8_lossy(&reply[9..12]).into_owned()
    };
    let known = format!("GET /v1/domains HTTP/1.1\r\nHost: node\r\n{token}\r\n");
    let mut operator = connect(&known);
    assert_eq!(status(&mut operator), "200");

    for (request, answer) in [("GET /v1/status", "401"), ("GET /healthz", "200")] {
        let mut stranger = connect(&format!("{request} HTTP/1.1\r\nHost: node\r\n\r\n"));
        assert_eq!(status(&mut stranger), answer);
        assert_eq!(stranger.read(&mut [0]).unwrap(), 0, "a stranger's connection stays open");
    }
    let mut silent: Vec<_> = (0..400).map(|place| connect(["", "GET /v1/sta"][place % 2])).collect();
    assert_eq!(status(&mut connect("GET /healthz HTTP/1.1\r\nHost: node\r\n\r\n")), "200");
    assert_eq!(status(&mut connect(&known)), "200");
    assert_eq!(silent[0].read(&mut [0]).unwrap(), 0, "the oldest stranger is still connected");
    operator.write_all(known.as_bytes()).unwrap();
    assert_eq!(status(&mut operator), "200");
}

#[test]
fn a_users_text_stays_text_in_logs_metrics_and_terminals() {
    let site = Site::new();
    let domain =
        json!({ "id": HOSTILE, "technology": "gsm", "cell": 10, "kbps": 1, "quality": 1, "capacity": 9 });
    let mut node = site.start(0, "");
    node.add(site.mobiles([0]));
    node.json(&format!("domain set {}", site.write("domain.json", &domain.to_string()).display()));
    let (imsi, call) = (crate::site::imsi(0), json!({ "class": HOSTILE, "technologies": ["gsm"] }));
    let call = json!({ "domain": HOSTILE, "call": call }).to_string();
    assert_eq!(node.http(&format!("PUT /v1/mobiles/{imsi}/call"), &call).0, 200);
    for command in [
        "domain list".into(),
        "domain list --json".into(),
        format!("call show {imsi}"),
        format!("call trigger {imsi} user"),
        "policy decisions".into(),
        "domain open other".into(),
    ] {
        let output = node.cli(&command);
        let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(shown.contains("forged") && is_plain(&shown), "{command}: {shown}");
    }
    assert_eq!(node.json("domain list")["domains"][0]["domain"]["id"], HOSTILE);
    let metrics = node.http("GET /metrics", "").1;
    assert!(metrics.contains("forged") && is_plain(&metrics), "{metrics}");
    node.stop(rustix::process::Signal::TERM);

    let wrong = site.config(0, &format!("policy = {}", json!(HOSTILE)));
    assert!(is_plain(&refusal(baton().arg("check").arg(site.write("wrong.toml", &wrong)).output().unwrap())));
    for format in ["text", "json"] {
        let in_format = |config: &str| config.replace("\"json\"", &format!("'{format}'"));
        let mut node = site.spawn(0, &in_format(&site.config(0, "")), baton());
        eventually("the node starts", || node.log().contains("started"));
        site.write("a.toml", &in_format(&wrong));
        node.signal(rustix::process::Signal::HUP);
        eventually("the reload fails", || node.log().contains("not reloaded"));
        node.stop(rustix::process::Signal::TERM);
        assert!(node.log().contains("forged") && is_plain(&node.log()), "{}", node.log());
    }
}

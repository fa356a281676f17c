//! The API's guards, and the commands that use it.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use baton::api::{MAX_BATCH, drop_reasons};
use baton::mobile::Profile;
use baton_cipher::Algorithm;
use serde_json::{Value, json};

use crate::site::{KEY, Site, baton, imsi, refusal};

const TOKEN: &str = "a-token-for-this-test";

#[test]
fn tcp_needs_the_token_for_all_but_the_probes() {
    let site = Site::new();
    let file = site.write("token", &format!("{TOKEN}\n"));
    let node = site.start(0, "api.listen = '127.0.0.1:0'\napi.token_file = 'token'");
    let bearer = |token: &str| format!("Authorization: Bearer {token}\r\n");
    for request in ["GET /v1/status", "GET /metrics", "GET /openapi.json", "POST /v1/drain", "GET /nothing"] {
        for headers in [String::new(), bearer(&TOKEN[..16]), bearer(&format!("{TOKEN}x")), bearer("")] {
            assert_eq!(node.tcp(request, &headers).0, 401, "{request} {headers}");
        }
    }
    assert_eq!(node.tcp("GET /metrics", &bearer(TOKEN)).0, 200);
    assert_eq!([node.tcp("GET /healthz", "").0, node.tcp("GET /readyz", "").0], [200, 200]);

    let status = format!("status --node {}", node.listen());
    assert!(refusal(node.cli(&status)).contains("token"));
    assert_eq!(node.json(&format!("{status} --token-file {}", file.display()))["name"], "a");
    assert!(!node.log().contains(TOKEN));
}

#[test]
fn too_much_is_refused_and_the_probes_still_answer() {
    let site = Site::new();
    let node = site.start(0, "api.rate = 5\napi.max_body = '4KiB'");
    let file = site.write("mobiles.json", &json!({ "mobiles": site.mobiles(0..5000) }).to_string());
    assert!(refusal(node.cli(&format!("bearer add {}", file.display()))).contains("limit of 4KiB"));
    assert!((0..1000).any(|_| node.http("GET /v1/status", "").0 == 429));
    assert!((0..50).all(|_| node.http("GET /readyz", "").0 == 200));
}

#[test]
fn a_wrong_request_is_told_its_cause_and_changes_nothing() {
    let site = Site::new();
    let node = site.start(0, "");
    node.add(site.mobiles([0]));
    let (twice, many) =
        (json!({ "mobiles": site.mobiles([1, 0]) }), json!({ "imsis": vec![imsi(0); MAX_BATCH + 1] }));
    let moving = format!("POST /v1/mobiles/{}/handover", imsi(0));
    for (request, body, status, cause) in [
        ("GET /v2/status", "", 404, "no such route"),
        ("DELETE /v1/status", "", 405, "does not take DELETE"),
        ("GET /v1/mobiles?limt=5", "", 400, "did you mean `limit`"),
        ("GET /v1/mobiles?limit=0", "", 400, "use 1 to 10000"),
        ("GET /v1/mobiles/12x", "", 400, "6 to 15 digits"),
        ("GET /v1/mobiles/999999", "", 404, "not on this node"),
        ("POST /v1/mobiles", "", 400, "empty"),
        ("POST /v1/mobiles", &"[".repeat(100_000), 400, "line 1"),
        ("POST /v1/mobiles", &format!("[{}0]", "0,".repeat(2_000_000)), 400, "more values than the limit"),
        ("POST /v1/mobiles", &twice.to_string(), 400, "already"),
        ("POST /v1/mobiles/remove", &many.to_string(), 413, "at most 10000"),
        (&moving, "{\n\"cel\": 20}", 400, "line 2: unknown key `cel`; did you mean `cell`"),
        (&moving, "\u{feff}{\"CELL\": 99}", 404, "cell 99"),
        (&moving.replace("POST", "DELETE"), "", 409, "not leaving"),
        ("PUT /v1/peers/b/secrets", &format!("{{\"secrets\": [\"{KEY}\"]}}"), 400, "32 or 64"),
        ("PUT /v1/peers/b/secrets", &format!("{{\"secrets\": \"{KEY}\"}}"), 400, "expected a list"),
        ("POST /v1/drain", "{\"rate\": 0}", 400, "use 1 to"),
    ] {
        let reply = node.http(request, body);
        assert!(
            reply.0 == status && reply.1.contains(cause) && !reply.1.contains(KEY),
            "{request}: {reply:?}"
        );
    }
    assert_eq!(node.client.status().unwrap().mobiles, 1);
}

#[test]
fn mobiles_are_taken_as_typed_and_a_mistake_in_one_gets_its_line() {
    let site = Site::new();
    let node = site.start(0, "");
    let body = format!(
        "\u{feff}{{\"Mobiles\": [{{\"IMSI\": \"{} \", \"cell\": \"10\", \"key\": \"0x{KEY}\", \"gateway\": \"{}\",\r\n\
         \"bearer\": [{{\"gateway-teid\": \"0x1F\",\r\n\
         \"profile\": {{\"gprs_cipher\": \"GEA0\", \"protected\": False, \"delay_budget_ms\": \"1s\", \"sapi\": 5}}}}]}}]}}",
        imsi(0),
        site.gateway()
    );
    let (wrong, cause) = (body.replace("\": 5", "\": 4"), format!("line 3: mobile {}: sapi is 4", imsi(0)));
    assert!(node.http("POST /v1/mobiles", &wrong).1.contains(&cause));
    assert!(refusal(node.cli(&format!("bearer add {}", site.write("m", &wrong).display()))).contains(&cause));

    assert_eq!(node.http("POST /v1/mobiles", &body).0, 200);
    let bearer = &node.client.mobiles().unwrap()[0].bearers[0];
    let Profile { gprs_cipher, protected, delay_budget_ms, .. } = bearer.profile;
    assert_eq!(
        (bearer.gateway_teid.0, gprs_cipher, protected, delay_budget_ms),
        (31, Algorithm::Gea0, false, 1000)
    );
}

#[test]
fn more_mobiles_than_one_request_holds_are_added_listed_and_removed() {
    let (site, count) = (Site::new(), MAX_BATCH + 10);
    let node = site.start(0, "");
    let file = site.write("mobiles.json", &json!({ "mobiles": site.mobiles(0..count) }).to_string());
    let added = node.json(&format!("bearer add {}", file.display()));
    assert_eq!(added["mobiles"].as_array().unwrap().len(), count);
    assert!(added == node.json("bearer list"));

    let shown = String::from_utf8(node.cli(&format!("bearer show {}", imsi(7))).stdout).unwrap();
    assert!(shown.contains(&imsi(7).to_string()) && shown.contains("frame-forwarding"), "{shown}");
    assert_eq!(node.json(&format!("bearer remove {} {}", imsi(7), imsi(8)))["removed"], 2);
    assert!(
        refusal(node.cli(&format!("bearer remove {} {}", imsi(6), imsi(7)))).contains("not on this node")
    );
    assert_eq!(node.json("status")["bearers"], count - 2);
}

#[test]
fn metrics_have_every_drop_reason_and_outcome_from_the_start() {
    let site = Site::new();
    let node = site.start(0, "");
    let metrics = node.http("GET /metrics", "").1;
    let count = |name: &str| metrics.lines().filter(|line| line.starts_with(name)).count();
    for (reason, _) in drop_reasons() {
        assert_eq!(count(&format!("baton_drops_total{{reason=\"{reason}\"}}")), 1, "{reason}");
    }
    assert_eq!(count("baton_drops_total"), drop_reasons().count(), "a reason is not in the list");
    assert_eq!(count("baton_handovers_total"), 6);
    assert!(metrics.ends_with("# EOF\n"));
}

#[test]
fn a_watch_goes_on_until_its_reader_leaves() {
    let site = Site::new();
    let node = site.start(0, "");
    let mut command = baton();
    command.args(["status", "--watch", "--interval", "10ms", "--node"]).arg(&node.socket);
    let mut watch = command.stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    assert!(lines.take(100).any(|line| line.unwrap().contains("bits/s")));
    assert!(watch.wait().unwrap().success());
}

#[test]
fn the_doctor_names_what_a_node_lacks() {
    let site = Site::new();
    let examine = |config: String| {
        let output = baton().args(["doctor", "--json"]).arg(site.write("a.toml", &config)).output().unwrap();
        (output.status.code(), serde_json::from_slice::<Value>(&output.stdout).unwrap().to_string())
    };
    assert_eq!(examine(site.config(0, "")).0, Some(0));
    let (status, findings) = examine(site.config(0, "").replace("\"any\"", "[1000]"));
    assert!(status == Some(1) && findings.contains("core 1000"), "{findings}");

    // These show only in a start.
    let under_a_file = site.config(0, "state_directory = \"a.toml/state\"");
    let elsewhere = site.config(0, "api.listen = \"192.0.2.99:9400\"\napi.token = \"0123456789abcdef\"");
    for (config, cause) in [(under_a_file, "a.toml/state"), (elsewhere, "an address that the kernel has")] {
        let (status, findings) = examine(config);
        assert!(status == Some(1) && findings.contains(cause), "{findings}");
    }
}

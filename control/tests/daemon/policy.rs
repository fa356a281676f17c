//! A running node's policy, domains and calls, by the commands and by SIGHUP.

use std::process::Output;

use crate::network::Network;
use crate::site::{FAR, Site, eventually, imsi, refusal};

#[track_caller]
fn printed(output: Output) -> String {
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_trigger_moves_a_call_once_its_domain_opens() {
    let site = Site::new();
    let (a, b) = (site.start(0, &site.domains(false)), site.start(1, &site.domains(false)));
    let network = Network::start(&site, &a.add(site.mobiles([0])));
    let (mobile, call) = (imsi(0), site.write("call.toml", "class = 'video'\ntechnologies = ['gsm']"));
    printed(a.cli(&format!("call set {mobile} near {}", call.display())));
    assert!(printed(a.cli(&format!("call show {mobile}"))).contains("video"));
    assert_eq!(a.json(&format!("call trigger {mobile} user"))["reason"], "no-candidate");

    assert!(refusal(a.cli("domain open naer")).contains("did you mean `near`"));
    printed(b.cli(&format!("domain open {FAR}")));
    printed(b.cli(&format!("domain load {FAR} 30%")));
    eventually("its peer hears of it", || printed(a.cli("domain list")).contains("30%"));
    let strict = site.write("strict.toml", "[[rule]]\nkind = 'min-cost'\nlimit = 3\npriority = 50");
    assert_eq!(a.json(&format!("policy dry-run {}", strict.display()))["moves"][0]["to"], FAR);

    assert!(
        printed(a.cli(&format!("call trigger {mobile} user --technologies gsm")))
            .starts_with("Hand over to far")
    );
    eventually("it arrives", || b.client.status().unwrap().as_target.completed == 1);
    assert!(printed(a.cli("policy decisions")).contains("keeps-policy"));
    let metrics = a.http("GET /metrics", "").1;
    for sample in [
        r#"baton_decisions_total{action="handover",reason="keeps-policy"} 1"#,
        r#"baton_domain_open{domain="far/\"b\""} 1"#,
    ] {
        assert!(metrics.contains(sample), "{metrics}");
    }
    printed(b.cli(&format!("call remove {mobile}")));
    network.assert_nothing_lost();
}

#[test]
fn sighup_applies_only_what_changed_in_the_files() {
    let site = Site::new();
    let keys = |far_is_open| format!("policy = 'policy.toml'\n{}", site.domains(far_is_open));
    site.write("policy.toml", "hold = '1s'");
    let node = site.start(0, &keys(false));
    let policy = || printed(node.cli("policy show"));
    printed(node.cli(&format!("policy set {}", site.write("other.toml", "hold = '2s'").display())));
    printed(node.cli("domain close near"));

    site.write("a.toml", &site.config(0, &keys(true)));
    node.reload("reloaded");
    let open: Vec<_> = node.client.status().unwrap().domains.iter().map(|each| each.domain.open).collect();
    assert_eq!((policy().trim(), &open[..]), ("hold = '2s'", &[false, true][..]));

    site.write("policy.toml", "hold = '3s'");
    node.reload("reloaded");
    site.write("policy.toml", "hold = 4");
    node.reload("not reloaded");
    site.write("policy.toml", "hold = '5s'");
    site.write("a.toml", &site.config(0, "policy = 'policy.toml'"));
    node.reload("not reloaded");
    assert_eq!(policy().trim(), "hold = '3s'");
}

use baton_io::doctor::{Verdict, examine};
use baton_io::{Backend, InterfaceSettings, Settings};

use crate::network::{Host, NODE, pair};
use crate::traffic::ip;

/// The verdict on `subject` for a one-worker node on `host`, and the fix.
fn finding(host: &Host, subject: &str) -> (Verdict, String) {
    let settings = Settings::new(Backend::AfXdp, vec![InterfaceSettings::new("eth0", &[ip(NODE[0])])]);
    let findings = host.namespace.run(|| examine(Some(&settings))).unwrap();
    let finding = findings.into_iter().find(|finding| finding.subject == subject).unwrap();
    (finding.verdict, finding.fix.unwrap_or_default())
}

#[test]
fn each_fault_of_an_interface_is_found_with_its_command_and_goes_once_mended() {
    let Some((node, _peer)) = pair(4, 9000) else { return };
    assert_eq!(finding(&node, "XDP program").0, Verdict::Fine);
    for subject in ["interfaces", "address 198.18.0.1"] {
        let (verdict, fix) = finding(&node, subject);
        assert_eq!(verdict, Verdict::Missing);
        node.ip(&fix.split('`').nth(1).unwrap().strip_prefix("ip ").unwrap().replace("PREFIX", "24"));
        assert_eq!(finding(&node, subject).0, Verdict::Fine);
    }
    assert_eq!(
        finding(&node, "queues of eth0"),
        (Verdict::Advice, "run `ethtool -L eth0 combined 1`".into())
    );
}

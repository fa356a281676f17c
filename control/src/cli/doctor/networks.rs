//! What `baton doctor` looks at for a gateway's TUN devices.

use std::fs::{self, OpenOptions};

use baton::gateway::GatewayConfig;
use baton_io::Backend;
use baton_io::doctor::{Finding, Verdict};
use rustix::thread::{CapabilitySet, capabilities};

const TUN_REMEDY: &str = "run `modprobe tun && install -Dm644 -t /etc/systemd/system/baton.service.d \
    /usr/share/doc/baton/examples/tun.conf && systemctl daemon-reload`, or give a container the device";

fn finding(
    subject: impl Into<String>,
    problem: Option<String>,
    (verdict, fix): (Verdict, String),
) -> Finding {
    let (verdict, fix) = if problem.is_some() { (verdict, Some(fix)) } else { (Verdict::Fine, None) };
    Finding { backend: Some(Backend::Udp), verdict, subject: subject.into(), problem, fix }
}

pub(super) fn examine(config: &GatewayConfig) -> Vec<Finding> {
    let networks = config.networks.iter().filter(|network| network.tun.is_some());
    if networks.clone().next().is_none() {
        return Vec::new();
    }
    let device = OpenOptions::new().read(true).write(true).open("/dev/net/tun").err();
    let may_make = capabilities(None).is_ok_and(|held| held.effective.contains(CapabilitySet::NET_ADMIN));
    let mut findings = vec![
        finding("/dev/net/tun", device.map(|error| error.to_string()), (Verdict::Missing, TUN_REMEDY.into())),
        finding(
            "the right to make a TUN device",
            (!may_make).then(|| "this process lacks CAP_NET_ADMIN".into()),
            (Verdict::Missing, "run as root, or with AmbientCapabilities=CAP_NET_ADMIN".into()),
        ),
    ];
    for (is_v4, version, key) in
        [(true, 4, "net.ipv4.ip_forward"), (false, 6, "net.ipv6.conf.all.forwarding")]
    {
        if networks.clone().flat_map(|network| &network.prefixes).any(|it| it.addr().is_ipv4() == is_v4) {
            let is_on = fs::read_to_string(format!("/proc/sys/{}", key.replace('.', "/")))
                .is_ok_and(|it| it.trim() != "0");
            let problem = (!is_on).then(|| "it is off, so UEs reach only this host".into());
            findings.push(finding(
                format!("IPv{version} forwarding"),
                problem,
                (Verdict::Advice, format!("sysctl -w {key}=1")),
            ));
        }
    }
    findings
}

//! A node on AF_XDP or DPDK, in a private network with one other host.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::process::Command;
use std::time::Duration;

use baton_wire::{gtpu, ns};
use rustix::process::Signal;
use serde_json::json;

use crate::site::{KEY, Site, baton, eventually, imsi};
use crate::wired::{HOST, NODE, config, eal, private_network};

/// `baton`, with no more capabilities than systemd gives it.
fn with_the_units_capabilities() -> Command {
    let unit = include_str!("../../../deploy/systemd/baton.service");
    let listed = unit.lines().find_map(|line| line.strip_prefix("CapabilityBoundingSet=")).unwrap();
    let kept = listed.replace("CAP_", "+").replace(' ', ",").to_lowercase();
    let mut command = Command::new("setpriv");
    command.args(["--inh-caps=-all", &format!("--bounding-set=-all,{kept}"), env!("CARGO_BIN_EXE_baton")]);
    command
}

#[test]
fn on_af_xdp_the_host_stays_reachable_and_a_killed_node_is_replaced() {
    forward_kill_and_restart("af-xdp", "interface = [{ name = 'eth0' }]");
}

#[test]
fn on_dpdk_a_node_forwards_and_a_killed_one_is_replaced() {
    let Some(eal) = eal() else { return };
    forward_kill_and_restart(
        "dpdk",
        &format!("{eal}, interface = [{{ name = 'net_af_packet0,iface=eth0' }}]"),
    );
}

#[test]
fn what_a_stalled_node_shed_is_in_its_status_and_metrics_on_every_back_end() {
    const SENT: u64 = 4000;
    let small = "receive_ring = 64, interface = [{ name = 'eth0' }]".to_owned();
    let pcap = eal().map(|eal| ("dpdk", format!("{eal}, interface = [{{ name = 'net_pcap0,iface=eth0' }}]")));
    for (backend, io) in [("udp", small.clone()), ("af-xdp", small)].into_iter().chain(pcap) {
        let Some([inside, outside]) = private_network() else { return };
        let site = Site::new();
        let node = inside.run(|| site.launch(0, &config(backend, &io), baton())).unwrap();
        let gateway = outside.run(|| UdpSocket::bind((HOST, 0))).unwrap().unwrap();
        let send = || gateway.send_to(&[0; 1400], (NODE, gtpu::PORT)).unwrap();
        let counts = || {
            let status = node.client.status().unwrap();
            (status.traffic.frames_received, status.drops["receive_overrun"])
        };
        eventually("the node is reached", || send() > 0 && counts().0 > 0);

        node.signal(Signal::STOP);
        for _ in 0..SENT {
            send();
        }
        node.signal(Signal::CONT);
        eventually(backend, || matches!(counts(), (received, shed @ 1..) if received + shed > SENT));
        let line = format!("baton_drops_total{{reason=\"receive_overrun\"}} {}\n", counts().1);
        assert!(node.http("GET /metrics", "").1.contains(&line), "{backend}");
    }
}

#[test]
fn on_af_xdp_a_node_says_that_its_interface_is_down_and_stops_once_it_is_gone() {
    let Some([inside, _outside]) = private_network() else { return };
    let (site, config) = (Site::new(), config("af-xdp", "interface = [{ name = 'eth0' }]"));
    let mut node = inside.run(|| site.launch(0, &config, baton())).unwrap();
    let link = |words: &str| {
        let status = inside.run(|| Command::new("ip").arg("link").args(words.split(' ')).status());
        assert!(status.unwrap().unwrap().success());
    };
    link("set eth0 down");
    let says_why = |(status, body): (u16, String)| status == 503 && body.contains("interface eth0 is down");
    eventually("it is not ready", || says_why(node.http("GET /readyz", "")));
    link("set eth0 up");
    eventually("it is ready", || node.http("GET /readyz", "").0 == 200);

    link("delete eth0");
    link("add eth0 type veth peer name eth1");
    assert!(!node.wait().success());
    assert!(node.log().contains("interface eth0 was removed"), "{}", node.log());
}

fn forward_kill_and_restart(backend: &str, io: &str) {
    let Some([inside, outside]) = private_network() else { return };
    let (site, config) = (Site::new(), config(backend, io));
    let bss = outside.run(|| UdpSocket::bind((HOST, ns::PORT))).unwrap().unwrap();
    bss.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    let server = inside.run(|| TcpListener::bind((NODE, 0))).unwrap().unwrap();

    for life in 1..=2 {
        let mut node = inside.run(|| site.launch(0, &config, with_the_units_capabilities())).unwrap();
        assert!(node.logged("started").unwrap()["io"].as_str().unwrap().starts_with(backend));
        let bearer = json!({ "gateway_teid": 1, "profile": { "gprs_cipher": "gea0" } });
        let mobile = json!({ "imsi": imsi(0), "cell": 10, "key": KEY, "gateway": HOST, "bearer": [bearer] });
        let teid = node.add(json!([mobile]))[0].bearers[0].teid;

        let (mut g_pdu, packet) = ([life; gtpu::HEADER_LEN + 64], [life; 64]);
        gtpu::Header::g_pdu(teid).emit(&mut g_pdu, packet.len()).unwrap();
        eventually("a packet comes back on Gb", || {
            let mut frame = [0; 256];
            bss.send_to(&g_pdu, (NODE, gtpu::PORT)).unwrap();
            bss.recv(&mut frame).is_ok() && frame.windows(packet.len()).any(|carried| carried == packet)
        });

        let mut caller = outside.run(|| TcpStream::connect(server.local_addr().unwrap())).unwrap().unwrap();
        server.accept().unwrap().0.write_all(b"the kernel answers").unwrap();
        let mut answer = String::new();
        caller.read_to_string(&mut answer).unwrap();
        assert_eq!(answer, "the kernel answers");
        node.stop(Signal::KILL);
    }
}

//! A gateway's ports: what they take from a data network, and the ways into one.

use std::time::{Duration, Instant};

use baton_engine::rules::{Exit, NetworkId};
use baton_io::memory::Fabric;
use baton_io::{Attachment, Backend, DataNetwork, Error, Exits, InterfaceSettings, Opened, Settings};

use crate::network::{Host, NODE, PEER, PEER_MAC, pair};
use crate::traffic::{PATIENCE, datagram, gather, ip, poll, send};

const UES: [&str; 2] = ["10.45.0.2", "2001:db8:45::2"];
const PREFIXES: [&str; 2] = ["10.45.0.0/16", "2001:db8:45::/48"];

fn open(host: &Host, backend: Backend, attachment: Attachment) -> Result<(Opened, Exits), Error> {
    let addresses = [NODE[0], NODE[1], "10.45.0.1"].map(ip);
    let own = if backend == Backend::Udp { &addresses[..2] } else { &addresses };
    let settings = Settings::new(backend, vec![InterfaceSettings::new("eth0", own)]);
    let prefixes = PREFIXES.map(|prefix| prefix.parse().unwrap()).into();
    let network = DataNetwork { attachment, prefixes, routers: Vec::new() };
    host.namespace.run(|| baton_io::open_gateway(&settings, Default::default(), &[network])).unwrap()
}

#[test]
fn xdp_takes_any_packet_for_a_ue_and_leaves_the_host_its_own_address_among_theirs() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    [&node, &peer].iter().for_each(|host| host.address_kernel());
    node.ip("address add 10.45.0.1/32 dev eth0");
    (0..2).for_each(|family| drop(peer.ip(&format!("route add {} via {}", PREFIXES[family], NODE[family]))));
    peer.run("ethtool", "-K eth0 tx off");
    let (mut opened, _) = open(&node, Backend::AfXdp, Attachment::Interface(0)).unwrap();

    let own = node.socket("10.45.0.1", 53);
    peer.socket(PEER[0], 0).send_to(b"host", ("10.45.0.1", 53)).unwrap();
    assert_eq!(own.recv(&mut [0; 16]).unwrap(), 4);
    for (from, ue) in PEER.into_iter().zip(UES) {
        peer.socket(from, 0).send_to(ue.as_bytes(), (ue, 53)).unwrap();
        assert!(gather(&mut opened.ports, 1)[0][0].ends_with(ue.as_bytes()));
    }
}

#[test]
fn a_host_gets_a_next_hop_only_by_its_own_networks_interface() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    [&node, &peer].iter().for_each(|host| host.address_kernel());
    node.ip(&format!("route add default via {}", PEER[0]));
    node.ip("route add 203.0.113.0/24 dev lo");
    let (mut opened, mut exits) = open(&node, Backend::AfXdp, Attachment::Interface(0)).unwrap();
    ["203.0.113.1", "198.51.100.1"].iter().for_each(|host| exits.ask(NetworkId(0), ip(host)));
    let (start, mut news) = (Instant::now(), Vec::new());
    while news.is_empty() && start.elapsed() < PATIENCE {
        opened.neighbours.changes();
        news = exits.poll(&mut opened.neighbours);
        std::thread::sleep(Duration::from_millis(2));
    }
    let [Exit::Host { host, link: Some(link), .. }] = news[..] else { panic!("{news:?}") };
    assert_eq!((host, link.destination), (ip("198.51.100.1"), PEER_MAC));
}

#[test]
fn a_tun_device_carries_both_versions_each_way_and_goes_with_its_port() {
    let Some((node, _peer)) = pair(1, 1500) else { return };
    node.address_kernel();
    let tun = || open(&node, Backend::Udp, Attachment::Tun("baton0".into()));
    let (mut opened, _) = tun().unwrap();
    let second = tun().err().unwrap().to_string();
    assert!(second.contains("an interface has that name already"), "{second}");

    let port = opened.ports[0].as_mut();
    for (own, ue) in NODE.into_iter().zip(UES) {
        let server = node.socket(own, 53);
        send(port, 1, &[datagram((ip(ue), 9), (ip(own), 53), b"up")]);
        let (len, from) = server.recv_from(&mut [0; 16]).unwrap();
        assert_eq!((len, from.ip()), (2, ip(ue)));
        server.send_to(b"down", from).unwrap();
        let start = Instant::now();
        // The kernel also sends there for its own sake.
        while !poll(port).iter().any(|(interface, frame)| *interface == 1 && frame.ends_with(b"down")) {
            assert!(start.elapsed() < PATIENCE);
            port.wait(PATIENCE);
        }
    }
    drop(opened);
    assert!(!node.ip("route").contains("10.45") && tun().is_ok());
}

#[test]
fn the_memory_fabric_delivers_a_prefix_to_the_host_that_serves_it() {
    let fabric = Fabric::new(1500).host(&[ip(PEER[0])], 1).host(&[ip(NODE[0])], 1);
    let mut hosts = fabric.serving(PREFIXES[0].parse().unwrap()).build().unwrap();
    let frames = [UES[0], "10.46.0.2"].map(|to| datagram((ip(PEER[0]), 9), (ip(to), 9), b""));
    send(hosts[0][0].as_mut(), 0, &frames);
    assert_eq!(poll(hosts[1][0].as_mut()), [(0, frames[0].clone())]);
}

use std::net::IpAddr;
use std::time::{Duration, Instant};

use baton_wire::datagram::{Datagram, Template};

use super::*;

const EMULATED: [Host; 4] = [Host::Gateway(0), Host::Gateway(1), Host::Relay(0), Host::Radio(0)];
const FLOWS: u16 = 200;

fn build(io: Io, workers: usize) -> Option<Lab> {
    match Lab::build(&Plan { depth: 1024, ..Plan::new(io, workers, 1700, &EMULATED) }) {
        Err(error)
            if error.kind() == std::io::ErrorKind::PermissionDenied && std::env::var("CI").is_err() =>
        {
            eprintln!("not run: {error}");
            None
        }
        lab => Some(lab.unwrap()),
    }
}

/// Sends one full frame in each of many flows, and returns how many each of the receiver's ports got.
fn cross(sender: &mut Opened, receiver: &mut Opened, from: IpAddr, to: IpAddr) -> Vec<u16> {
    let hop = sender.neighbours.next_hop(to).unwrap();
    let template = Template::new(hop.source_mac, hop.destination_mac, hop.vlan, from, to).unwrap();
    let port = sender.ports.last_mut().unwrap();
    let packet = |flow| {
        let mut packet = port.pool().copy(&[flow as u8; 1714]).unwrap();
        template.emit(&mut packet, 50_000 + flow, 2152, 0).unwrap();
        packet.interface = hop.interface;
        packet
    };
    let mut packets: Vec<_> = (0..FLOWS).map(packet).collect();

    let mut counts = vec![0; receiver.ports.len()];
    let mut flows = Vec::new();
    let start = Instant::now();
    while flows.len() < FLOWS.into() {
        assert!(start.elapsed() < Duration::from_secs(10), "{from} to {to}: got {counts:?}");
        port.send(&mut packets);
        for (port, count) in receiver.ports.iter_mut().zip(&mut counts) {
            port.receive(&mut packets);
            for packet in packets.drain(..) {
                let (datagram, payload) = Datagram::parse(&packet).unwrap();
                assert_eq!((datagram.source, datagram.destination, payload.end), (from, to, 1714));
                flows.push(u16::from(packet[payload.start]));
                *count += 1;
                port.pool().give(packet);
            }
        }
    }
    flows.sort_unstable();
    assert!(flows.into_iter().eq(0..FLOWS));
    counts
}

fn every_party_reaches_the_others(io: Io) {
    for workers in [1, 2] {
        let Some(Lab { addresses, nodes: [mut a, mut b], mut emulator, .. }) = build(io, workers) else {
            return;
        };
        let [at_a, at_b] = [0, 1].map(|n| addresses.of(Host::Node(n)));
        cross(&mut a, &mut b, at_a, at_b);
        cross(&mut b, &mut a, at_b, at_a);
        for (node, at_node) in [(&mut a, at_a), (&mut b, at_b)] {
            for host in EMULATED.map(|host| addresses.of(host)) {
                cross(node, &mut emulator, at_node, host);
                let counts = cross(&mut emulator, node, host, at_node);
                // Sockets see one source port, so they cannot spread flows.
                assert!(io == Io::Udp || counts.iter().all(|&count| count > FLOWS / 4), "{counts:?}");
            }
        }
    }
}

#[test]
fn every_party_reaches_the_others_in_memory() {
    every_party_reaches_the_others(Io::Memory);
}

#[test]
fn every_party_reaches_the_others_on_udp() {
    every_party_reaches_the_others(Io::Udp);
}

#[test]
fn every_party_reaches_the_others_on_af_xdp() {
    every_party_reaches_the_others(Io::AfXdp);
}

#[test]
#[cfg(feature = "dpdk")]
fn every_party_reaches_the_others_on_dpdk() {
    every_party_reaches_the_others(Io::Dpdk);
}

#[test]
#[cfg(not(feature = "dpdk"))]
fn a_build_without_dpdk_says_how_to_get_it() {
    let error = Lab::build(&Plan::new(Io::Dpdk, 1, 1500, &EMULATED)).err().unwrap();
    assert!(error.to_string().contains("--features dpdk"), "{error}");
}

#[test]
fn labs_coexist() {
    for io in [Io::Udp, Io::AfXdp] {
        let labs: Vec<_> = (0..2).filter_map(|_| build(io, 1)).collect();
        for Lab { addresses, nodes: [mut a, mut b], .. } in labs {
            cross(&mut a, &mut b, addresses.of(Host::Node(0)), addresses.of(Host::Node(1)));
        }
    }
}

#[test]
fn auto_says_why_it_took_udp() {
    let lab = Lab::build(&Plan { depth: 64, ..Plan::new(Io::Auto, 1, 9000, &EMULATED) }).unwrap();
    assert_eq!(lab.io, Io::Udp);
    let why = lab.fallback.unwrap().to_string();
    assert!(why.contains("MTU of 9000") || why.contains("CAP_"), "{why}");
}

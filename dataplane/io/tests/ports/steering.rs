//! What the XDP program takes and leaves, with the kernel's own stack as the peer.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use baton_io::{InterfaceSettings, Opened};
use baton_wire::datagram::Datagram;

use crate::network::{Host, NODE, PEER, pair};
use crate::traffic::{datagram, gather, ip, poll, send, tagged};

fn hosts() -> Option<(Host, Host, Opened)> {
    let (node, peer) = pair(1, 1500)?;
    node.address_kernel();
    peer.address_kernel();
    let opened = node.open();
    Some((node, peer, opened))
}

#[test]
fn unfinished_checksums_are_taken_and_the_kernel_accepts_ours() {
    let Some((_node, peer, Opened { mut ports, .. })) = hosts() else { return };
    for (node, address) in NODE.into_iter().zip(PEER) {
        let socket = peer.socket(address, 40_000);
        socket.send_to(b"echo", (node, 2152)).unwrap();
        let mut frame = gather(&mut ports, 1).remove(0).remove(0);
        let finished = datagram((ip(address), 40_000), (ip(node), 2152), b"echo");
        assert_ne!(frame.last_chunk::<6>(), finished.last_chunk(), "veth left the checksum unfinished");

        Datagram::parse(&frame).unwrap().0.reply().unwrap().emit(&mut frame, 2152, 40_000, 0).unwrap();
        send(ports[0].as_mut(), 0, &[frame]);
        let mut answer = [0; 16];
        let len = socket.recv(&mut answer).unwrap();
        assert_eq!(&answer[..len], b"echo");
    }
}

#[test]
fn the_hosts_own_traffic_still_reaches_it() {
    let Some((node, peer, Opened { mut ports, .. })) = hosts() else { return };
    node.ip("address add 198.18.0.9/24 dev eth0");
    for (to, port, from) in [(NODE[0], 53, PEER[0]), (NODE[1], 53, PEER[1]), ("198.18.0.9", 2152, PEER[0])] {
        let server = node.socket(to, port);
        // The second is fragmented.
        for len in [100, 5000] {
            peer.socket(from, 0).send_to(&vec![1; len], (to, port)).unwrap();
            assert_eq!(server.recv(&mut [0; 6000]).unwrap(), len);
        }
    }
    let listener = node.namespace.run(|| TcpListener::bind((NODE[0], 2152))).unwrap().unwrap();
    let mut client = peer.namespace.run(|| TcpStream::connect((NODE[0], 2152))).unwrap().unwrap();
    client.write_all(&[5; 20_000]).unwrap();
    listener.accept().unwrap().0.read_exact(&mut [0; 20_000]).unwrap();
    assert!(poll(ports[0].as_mut()).is_empty());
}

#[test]
fn every_fragment_of_our_datagrams_is_taken() {
    let Some((_node, peer, Opened { mut ports, .. })) = hosts() else { return };
    for ((node, address), headers) in NODE.into_iter().zip(PEER).zip([14 + 20, 14 + 48]) {
        peer.socket(address, 0).send_to(&[1; 4000], (node, 2152)).unwrap();
        let fragments = gather(&mut ports, 3).remove(0);
        assert_eq!(fragments.iter().map(|frame| frame.len() - headers).sum::<usize>(), 8 + 4000);
    }
}

#[test]
fn vlans_on_one_device_are_told_apart_and_others_left_alone() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let vlan = |n: u16| InterfaceSettings {
        vlan: Some(n),
        ..InterfaceSettings::new("eth0", &[ip(&format!("198.18.{n}.1"))])
    };
    let mut node = node.try_open(|settings| settings.interfaces = vec![vlan(10), vlan(20)]).unwrap();
    assert_eq!(node.interfaces[1].vlan, Some(20));
    let to = |address| datagram((ip(PEER[0]), 1), (ip(address), 23_000), &[0; 1472]);
    let frames = [
        tagged(30, to("198.18.10.1")),
        tagged(20, to("198.18.10.1")),
        tagged(10, to("198.18.10.1")),
        tagged(20, to("198.18.20.1")),
        // As from a NIC that strips tags.
        to("198.18.20.1"),
    ];
    send(peer.open().ports[0].as_mut(), 0, &frames);
    let [_, _, ten, twenty, stripped] = frames;
    assert_eq!(poll(node.ports[0].as_mut()), [(0, ten), (1, twenty), (1, stripped)]);
}

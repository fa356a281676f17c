use std::io::ErrorKind;
use std::net::{IpAddr, UdpSocket};
use std::process;

use baton_io::{Backend, InterfaceSettings, Opened, Settings, open};
use baton_wire::datagram::Datagram;

use crate::network::{NODE, PEER, pair};
use crate::traffic::{PATIENCE, datagram, gather, ip, poll, send, wait_ends_on_arrival};

/// A loopback address that no other test, or run of the tests, has.
fn address(host: u8) -> IpAddr {
    let [low, high, ..] = process::id().to_le_bytes();
    [127, 130 + high % 120, low, host].into()
}

fn settings(host: u8) -> Settings {
    Settings::new(Backend::Udp, vec![InterfaceSettings::new("", &[address(host)])])
}

fn socket(host: u8, port: u16) -> UdpSocket {
    let socket = UdpSocket::bind((address(host), port)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

#[test]
fn a_datagram_arrives_as_a_frame() {
    let mut ports = open(&settings(1)).unwrap().ports;
    socket(2, 40_000).send_to(b"hello", (address(1), 2123)).unwrap();
    let frame = gather(&mut ports, 1).remove(0).remove(0);
    let expected = datagram((address(2), 40_000), (address(1), 2123), b"hello");
    assert_eq!((&frame[26..40], &frame[42..]), (&expected[26..40], &expected[42..]));
    assert!(Datagram::parse(&frame).is_ok());
}

#[test]
fn a_frame_from_an_unbound_port_leaves_from_the_port_it_goes_to() {
    let mut port = open(&settings(3)).unwrap().ports.remove(0);
    for (from, to, seen) in [(2123, 40_000, 2123), (51_000, 2152, 2152)] {
        let receiver = socket(4, to);
        send(port.as_mut(), 0, &[datagram((address(3), from), (address(4), to), b"out")]);
        assert_eq!(receiver.recv_from(&mut [0; 8]).unwrap(), (3, (address(3), seen).into()));
    }
    send(
        port.as_mut(),
        0,
        &[datagram((address(4), 2152), (address(3), 2152), b"not our address"), vec![0; 60]],
    );
    assert_eq!(port.counters().transmit_refused, 2);
}

#[test]
fn runs_of_every_length_keep_their_boundaries_and_order() {
    let (mut sender, mut receiver) = (open(&settings(5)).unwrap(), open(&settings(6)).unwrap());
    let lengths = [[1900; 50].as_slice(), &[0; 3], &[1, 2, 2, 1], &[100; 20]].concat();
    let frame = |(n, &len)| datagram((address(5), 2152), (address(6), 2152), &vec![n as u8; len]);
    let frames: Vec<_> = lengths.iter().enumerate().map(frame).collect();
    send(sender.ports[0].as_mut(), 0, &frames);
    let got = gather(&mut receiver.ports, frames.len()).remove(0);
    assert!(got.iter().map(|frame| &frame[42..]).eq(frames.iter().map(|frame| &frame[42..])));
}

#[test]
fn what_did_not_fit_the_socket_or_a_buffer_is_counted() {
    let mut port = open(&Settings { receive_ring: 64, ..settings(7) }).unwrap().ports.remove(0);
    let sender = socket(8, 0);
    for len in [3000].into_iter().chain([1400; 999]) {
        sender.send_to(&vec![0; len], (address(7), 2152)).unwrap();
    }
    let received: usize = (0..20).map(|_| poll(port.as_mut()).len()).sum();
    assert!((64..500).contains(&received), "{received}");
    assert_eq!(port.counters().receive_overrun, 1000 - received as u64);
}

#[test]
fn workers_share_an_address_and_nodes_do_not() {
    let settings = Settings { cores: vec![None; 2], ..settings(9) };
    let Opened { mut ports, .. } = open(&settings).unwrap();
    assert_eq!(open(&settings).err().unwrap().kind(), ErrorKind::AddrInUse);
    for port in 40_000..40_064 {
        socket(10, port).send_to(b"", (address(9), 2152)).unwrap();
    }
    assert!(gather(&mut ports, 64).iter().all(|share| !share.is_empty()));
}

#[test]
fn a_frame_wakes_a_waiting_port() {
    let (mut sender, mut receiver) = (open(&settings(11)).unwrap(), open(&settings(12)).unwrap());
    let frame = datagram((address(11), 2152), (address(12), 2152), b"up");
    wait_ends_on_arrival(sender.ports[0].as_mut(), receiver.ports[0].as_mut(), frame);
}

#[test]
fn both_families_carry_the_dscp_and_datagrams_longer_than_the_links_mtu() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let [mut node, mut peer] = [node, peer].map(|host| {
        host.address_kernel();
        host.try_open(|settings| settings.backend = Backend::Udp).unwrap()
    });
    for (to, from) in NODE.map(ip).into_iter().zip(PEER.map(ip)) {
        let mut frame = vec![9; 1800];
        peer.neighbours.next_hop(to).unwrap().template(to).unwrap().emit(&mut frame, 2152, 2152, 46).unwrap();
        send(peer.ports[0].as_mut(), 0, &vec![frame; 3]);
        for frame in gather(&mut node.ports, 3).remove(0) {
            let (datagram, payload) = Datagram::parse(&frame).unwrap();
            assert_eq!((datagram.source, datagram.dscp, payload.end), (from, 46, 1800));
        }
    }
}

fn destination_port(frame: &[u8]) -> u16 {
    Datagram::parse(frame).unwrap().0.destination_port
}

#[test]
fn gtp_c_does_not_overtake_gtp_u_that_arrived_before_it() {
    let (mut ports, sender) = (open(&settings(71)).unwrap().ports, socket(72, 40_000));
    let sent = [[2152; 150].as_slice(), &[2123]].concat();
    sent.iter().for_each(|&port| _ = sender.send_to(b"in order", (address(71), port)).unwrap());
    let got = gather(&mut ports, sent.len()).remove(0);
    assert_eq!(got.iter().map(|frame| destination_port(frame)).collect::<Vec<_>>(), sent);
}

#[test]
fn gtp_c_comes_though_gtp_u_never_lets_up() {
    let mut port = open(&Settings { receive_ring: 256, ..settings(73) }).unwrap().ports.remove(0);
    let sender = socket(74, 40_000);
    let flood = |count| (0..count).for_each(|_| _ = sender.send_to(b"flood", (address(73), 2152)).unwrap());
    flood(128);
    sender.send_to(b"signal", (address(73), 2123)).unwrap();
    let mut bursts = std::iter::repeat_with(|| poll(port.as_mut())).inspect(|_| flood(64)).take(1000);
    assert!(bursts.any(|burst| burst.iter().any(|(_, frame)| destination_port(frame) == 2123)));
}

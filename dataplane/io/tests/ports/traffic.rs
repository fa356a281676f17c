//! Frames for the tests, written without the product's own encoders, and ways to move them.

use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use baton_engine::{BURST, HEADROOM, Interface};
use baton_io::{Port, PortCounters, TAILROOM};

pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

pub(crate) fn checksum(parts: &[&[u8]]) -> [u8; 2] {
    let words = parts.iter().flat_map(|part| part.chunks(2));
    let sum: u32 = words.map(|w| u32::from(w[0]) << 8 | u32::from(*w.get(1).unwrap_or(&0))).sum();
    let sum = (sum & 0xffff) + (sum >> 16);
    (!((sum + (sum >> 16)) as u16)).to_be_bytes()
}

fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// A broadcast Ethernet frame with a UDP datagram whose checksums are right.
pub(crate) fn datagram(from: impl Into<SocketAddr>, to: impl Into<SocketAddr>, payload: &[u8]) -> Vec<u8> {
    let (from, to) = (from.into(), to.into());
    let addresses = [octets(from.ip()), octets(to.ip())].concat();
    let len = 8 + payload.len() as u16;
    let mut udp = [from.port(), to.port(), len, 0].map(u16::to_be_bytes).concat();
    udp.extend(payload);
    let sum = checksum(&[&addresses, &[0, 17], &len.to_be_bytes(), &udp]);
    udp[6..8].copy_from_slice(&sum);
    let mut frame = [[0xff; 6], [2, 0, 0, 0, 0, 1]].concat();
    if from.is_ipv4() {
        let mut header = [0x4500, 20 + len, 0, 0, 0x4011, 0].map(u16::to_be_bytes).concat();
        let sum = checksum(&[&header, &addresses]);
        header[10..].copy_from_slice(&sum);
        frame.extend([0x08, 0x00].iter().chain(&header));
    } else {
        frame.extend([0x86dd, 0x6000, 0, len, 0x1140].map(u16::to_be_bytes).concat());
    }
    [frame, addresses, udp].concat()
}

pub(crate) fn send(port: &mut dyn Port, interface: u8, frames: &[Vec<u8>]) {
    for burst in frames.chunks(4 * BURST) {
        let mut packets: Vec<_> = burst.iter().map(|frame| port.pool().copy(frame).unwrap()).collect();
        packets.iter_mut().for_each(|packet| packet.interface = Interface(interface));
        port.send(&mut packets);
        assert!(packets.is_empty());
    }
}

/// One burst, with the interface of each frame. Checks the room that every port promises.
pub(crate) fn poll(port: &mut dyn Port) -> Vec<(u8, Vec<u8>)> {
    let mut packets = Vec::new();
    port.send(&mut packets);
    port.receive(&mut packets);
    assert!(packets.len() <= BURST);
    let mut frames = Vec::new();
    for mut packet in packets {
        frames.push((packet.interface.0, packet.to_vec()));
        assert!(packet.prepend(HEADROOM).is_some() && packet.append(TAILROOM).is_some());
        port.pool().give(packet);
    }
    frames
}

/// What each of `ports` gets, until `count` frames have come in all.
pub(crate) fn gather(ports: &mut [Box<dyn Port>], count: usize) -> Vec<Vec<Vec<u8>>> {
    let mut frames = vec![Vec::new(); ports.len()];
    let start = Instant::now();
    while frames.iter().map(Vec::len).sum::<usize>() < count {
        assert!(start.elapsed() < PATIENCE, "got {} of {count} frames", frames.concat().len());
        for (port, frames) in ports.iter_mut().zip(&mut frames) {
            port.wait(Duration::from_micros(100));
            frames.extend(poll(port.as_mut()).into_iter().map(|(_, frame)| frame));
        }
    }
    frames
}

/// Waits until the port's counters satisfy `done`. Those of a whole device come late.
pub(crate) fn counted(port: &mut dyn Port, done: impl Fn(PortCounters) -> bool) {
    let start = Instant::now();
    while !done(port.counters()) {
        assert!(start.elapsed() < PATIENCE, "{:?}", port.counters());
        poll(port);
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Checks that `wait` sleeps while nothing comes, and ends when `frame` does.
pub(crate) fn wait_ends_on_arrival(sender: &mut dyn Port, receiver: &mut dyn Port, frame: Vec<u8>) {
    let start = Instant::now();
    receiver.wait(Duration::from_millis(20));
    assert!(start.elapsed() >= Duration::from_millis(20));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(20));
            send(sender, 0, &[frame]);
        });
        receiver.wait(2 * PATIENCE);
    });
    assert!(start.elapsed() < PATIENCE);
    assert_eq!(poll(receiver).len(), 1);
}

pub(crate) fn tagged(vlan: u16, frame: Vec<u8>) -> Vec<u8> {
    [&frame[..12], &[0x81, 0x00], &vlan.to_be_bytes(), &frame[12..]].concat()
}

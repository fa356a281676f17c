//! DPDK on its virtual drivers: memif against itself, and TAP against the kernel's own stack.

use std::process;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use baton_io::{Backend, Buffers, Error, InterfaceSettings, Opened, Port, Settings, Unreachable};
use baton_wire::Mac;
use baton_wire::datagram::Datagram;

use crate::network::{Host, NODE, PEER, pair};
use crate::traffic::{PATIENCE, counted, datagram, gather, ip, poll, send, tagged};

type Frames = Vec<Vec<u8>>;

fn open(device: &str, addresses: [&str; 2], adjust: impl FnOnce(&mut Settings)) -> Result<Opened, Error> {
    let mut settings = Settings {
        eal_arguments: "--no-huge -m 1024 --no-telemetry --log-level=error"
            .split(' ')
            .map(String::from)
            .collect(),
        ..Settings::new(Backend::Dpdk, vec![InterfaceSettings::new(device, &addresses.map(ip))])
    };
    adjust(&mut settings);
    baton_io::open(&settings)
}

/// The node and its peer on a memif link with rings of 256.
fn memif(link: &str, node: impl FnOnce(&mut Settings), peer: impl FnOnce(&mut Settings)) -> (Opened, Opened) {
    let device =
        |role| format!("net_memif-{link}-{role},role={role},rsize=8,socket=baton-{}-{link}", process::id());
    (open(&device("server"), NODE, node).unwrap(), open(&device("client"), PEER, peer).unwrap())
}

fn frames(count: u16) -> Vec<Vec<u8>> {
    (0..count).map(|n| datagram((ip(PEER[0]), 50_000 + n), (ip(NODE[0]), 2152), &n.to_be_bytes())).collect()
}

/// What each of the node's ports gets, while the peer's flush their backlogs.
fn exchange(node: Opened, peer: Opened, count: usize) -> (Vec<Frames>, Vec<Box<dyn Port>>) {
    let workers = node.ports.len();
    let mut ports: Vec<_> = node.ports.into_iter().chain(peer.ports).collect();
    let mut got = gather(&mut ports, count);
    got.truncate(workers);
    (got, ports)
}

#[test]
fn what_the_ring_cannot_take_waits_in_order_and_the_rest_is_counted() {
    let (node, mut peer) = memif("backlog", |_| (), |settings| settings.transmit_ring = 512);
    send(peer.ports[0].as_mut(), 0, &frames(2000));
    let lost = peer.ports[0].counters().transmit_full as usize;
    assert!((2000 - 512 - 256..=2000 - 512).contains(&lost), "{lost}");
    let (got, _) = exchange(node, peer, 2000 - lost);
    assert!(got[0].is_sorted_by_key(|frame| [frame[42], frame[43]]));
    assert_eq!(got[0][..512], frames(512));
}

#[test]
fn queues_and_workers_may_differ_either_way() {
    for (queues, workers) in [(4, 2), (1, 3)] {
        let shape = |workers| {
            move |settings: &mut Settings| {
                settings.interfaces[0].queues = Some(queues);
                (settings.cores, settings.spread_transmit) = (vec![None; workers], true);
            }
        };
        let (node, mut peer) = memif(&format!("queues{queues}"), shape(workers), shape(workers));
        let frames = frames(1200);
        for (port, share) in peer.ports.iter_mut().zip(frames.chunks(1200 / workers)) {
            send(port.as_mut(), 0, share);
        }
        let mut got = exchange(node, peer, 1200).0.concat();
        got.sort_by_key(|frame| [frame[42], frame[43]]);
        assert_eq!(got, frames);
    }
}

#[test]
fn buffers_circulate_for_longer_than_the_pool_would_last() {
    let small = |settings: &mut Settings| (settings.spare_buffers, settings.transmit_ring) = (256, 256);
    let (node, peer) = memif("circulate", small, small);
    let mut ports: Vec<_> = node.ports.into_iter().chain(peer.ports).collect();
    let frames = frames(200);
    for _ in 0..100 {
        send(ports[1].as_mut(), 0, &frames);
        assert_eq!(gather(&mut ports, 200)[0], frames);
    }
    assert!(ports.iter_mut().all(|port| port.pool().available() >= 256));
}

#[test]
fn frames_for_others_and_foreign_buffers_are_counted() {
    let (node, mut peer) = memif("foreign", |_| (), |_| ());
    let mut foreign = Buffers::new(1, 1500).unwrap();
    peer.ports[0].send(&mut vec![foreign.copy(&frames(1)[0]).unwrap()]);
    let stray = datagram((ip(PEER[0]), 1), (ip("198.18.0.9"), 2152), b"");
    send(peer.ports[0].as_mut(), 0, &[stray, vec![0; 60], frames(1).remove(0)]);
    let (got, mut ports) = exchange(node, peer, 1);
    assert_eq!(got[0], frames(1));
    assert_eq!((ports[0].counters().receive_foreign, ports[1].counters().transmit_refused), (2, 1));
}

#[test]
fn one_end_may_close_while_the_other_is_polled() {
    let (mut node, mut peer) = memif("close", |_| (), |_| ());
    send(peer.ports[0].as_mut(), 0, &frames(1));
    while poll(node.ports[0].as_mut()).is_empty() {
        poll(peer.ports[0].as_mut());
    }
    let closing = thread::spawn(move || drop(peer));
    let start = Instant::now();
    while start.elapsed() < Duration::from_millis(50) {
        assert!(poll(node.ports[0].as_mut()).is_empty());
    }
    closing.join().unwrap();
}

#[test]
fn neighbours_resolve_each_other_on_their_vlan() {
    let vlan = |settings: &mut Settings| settings.interfaces[0].vlan = Some(7);
    let (mut node, mut peer) = memif("vlan", vlan, vlan);
    for address in NODE.map(ip) {
        assert_eq!(peer.neighbours.next_hop(address), Err(Unreachable::Resolving(address)));
        let start = Instant::now();
        while peer.neighbours.changes().is_empty() {
            assert!(start.elapsed() < PATIENCE);
            assert!(poll(peer.ports[0].as_mut()).is_empty() && poll(node.ports[0].as_mut()).is_empty());
        }
        let hop = peer.neighbours.next_hop(address).unwrap();
        assert_eq!((hop.destination_mac, hop.vlan), (node.interfaces[0].mac, Some(7)));
    }
    let frame = tagged(7, frames(1).remove(0));
    send(peer.ports[0].as_mut(), 0, std::slice::from_ref(&frame));
    assert_eq!(exchange(node, peer, 1).0[0], [frame]);
}

#[test]
fn a_device_that_cannot_serve_is_refused_with_the_reason() {
    let refusal =
        |device, mtu| open(device, NODE, |settings| settings.mtu = Some(mtu)).err().unwrap().to_string();
    assert!(refusal("net_nonesuch0", 1500).contains("cannot take DPDK device net_nonesuch0"));
    assert!(refusal("net_null0", 20_000).contains("use 9216 or less"));
    let _first = open("net_null0", NODE, |_| ()).unwrap();
    assert!(refusal("net_null0", 1500).contains("busy"));
}

/// A node on a TAP device, whose other side is `tap0` of a kernel with the peer's addresses.
fn behind_tap(device: &str) -> Option<(Opened, Host)> {
    let (_, kernel) = pair(1, 1500)?;
    let device = format!("{device},iface=tap0,mac=02:00:00:00:00:01");
    let node =
        kernel.namespace.run(|| open(&device, NODE, |settings| settings.receive_ring = 64)).unwrap().unwrap();
    kernel.ip("link set tap0 address 02:00:00:00:00:02");
    kernel.ip("address add 198.18.0.2/24 dev tap0");
    kernel.ip("address add 2001:db8::2/64 dev tap0 nodad");
    Some((node, kernel))
}

#[test]
fn the_kernel_resolves_the_node_and_takes_its_answer() {
    let Some((mut node, kernel)) = behind_tap("net_tap0") else { return };
    for (to, from) in NODE.into_iter().zip(PEER) {
        let socket = kernel.socket(from, 40_000);
        socket.send_to(b"echo", (to, 2152)).unwrap();
        let mut frame = gather(&mut node.ports, 1).remove(0).remove(0);
        Datagram::parse(&frame).unwrap().0.reply().unwrap().emit(&mut frame, 2152, 40_000, 0).unwrap();
        send(node.ports[0].as_mut(), 0, &[frame]);
        assert_eq!(socket.recv(&mut [0; 16]).unwrap(), 4);
    }
}

#[test]
fn the_node_resolves_the_kernel_and_follows_a_change_of_its_address() {
    let Some((Opened { mut ports, mut neighbours, .. }, kernel)) = behind_tap("net_tap1") else { return };
    let stop = AtomicBool::new(false);
    let mut resolves = |address, mac| {
        let start = Instant::now();
        while neighbours.next_hop(address).map(|hop| hop.destination_mac) != Ok(mac)
            && start.elapsed() < PATIENCE
        {
            neighbours.changes();
            thread::sleep(Duration::from_millis(1));
        }
        start.elapsed() < PATIENCE
    };
    let outcomes = thread::scope(|scope| {
        scope.spawn(|| {
            while !stop.load(Ordering::Relaxed) {
                poll(ports[0].as_mut());
                ports[0].wait(PATIENCE);
            }
        });
        let first = PEER.map(|address| resolves(ip(address), Mac([2, 0, 0, 0, 0, 2])));
        // The kernel forgets its neighbours with its old address, and asks for the node afresh.
        kernel.ip("link set tap0 address 02:00:00:00:00:03");
        kernel.socket(PEER[0], 0).send_to(b"", (NODE[0], 2152)).unwrap();
        let moved = resolves(ip(PEER[0]), Mac([2, 0, 0, 0, 0, 3]));
        stop.store(true, Ordering::Relaxed);
        (first, moved)
    });
    assert_eq!(outcomes, ([true; 2], true));
}

#[test]
fn the_device_fills_in_a_missing_checksum() {
    let Some((mut node, kernel)) = behind_tap("net_tap2") else { return };
    assert_eq!(node.description, "dpdk, net_tap with checksum offload");
    let mut wire = kernel.try_open(|settings| settings.interfaces[0].name = "tap0".into()).unwrap();
    let checked = datagram((ip(NODE[0]), 2152), (ip(PEER[0]), 2152), b"an odd length");
    let mut unchecked = checked.clone();
    unchecked[40..42].fill(0);
    send(node.ports[0].as_mut(), 0, &[unchecked]);
    assert_eq!(gather(&mut wire.ports, 1)[0], [checked]);
}

#[test]
fn what_the_device_had_no_room_for_is_counted() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let mut node = node.namespace.run(|| open("net_pcap0,iface=eth0", NODE, |_| ())).unwrap().unwrap();
    let frame = datagram((ip(PEER[0]), 1), (ip(NODE[0]), 2152), &[0; 1400]);
    send(peer.open().ports[0].as_mut(), 0, &vec![frame; 4000]);
    // The kernels' own few frames may be missed too.
    counted(node.ports[0].as_mut(), |got| {
        got.receive_overrun > 0 && (4000..4020).contains(&(got.received + got.receive_overrun))
    });
}

#[test]
fn a_driver_that_finds_no_mbuf_is_counted() {
    let Some((mut node, kernel)) = behind_tap("net_tap3") else { return };
    kernel.ip("neighbour add 198.18.0.1 lladdr 02:00:00:00:00:01 dev tap0");
    let (port, socket, mut kept) = (node.ports[0].as_mut(), kernel.socket(PEER[0], 0), Vec::new());
    while port.pool().available() > 0 {
        kept.extend(std::iter::from_fn(|| port.pool().take()));
        port.send(&mut Vec::new());
    }
    // The pool draws whole bursts, so a few mbufs are left.
    for _ in 0..200 {
        socket.send_to(b"", (NODE[0], 2152)).unwrap();
        port.receive(&mut kept);
    }
    kept.into_iter().for_each(|packet| port.pool().give(packet));
    counted(port, |got| got.receive_starved > 0);
}

#[test]
fn a_frame_in_an_mbuf_from_elsewhere_is_copied() {
    // The ring hands the second worker's own mbufs to the first.
    let two_workers = |settings: &mut Settings| {
        (settings.cores, settings.interfaces[0].queues) = (vec![None; 2], Some(1));
    };
    let mut ports = open("net_ring0", NODE, two_workers).unwrap().ports;
    send(ports[1].as_mut(), 0, &frames(100));
    assert_eq!(gather(&mut ports, 100)[0], frames(100));
}

#[test]
fn the_mtu_that_was_asked_for_reaches_the_device() {
    let Some((node, _peer)) = pair(1, 1500) else { return };
    let open = || open("net_af_packet0,iface=eth0", NODE, |settings| settings.mtu = Some(1400));
    let _node = node.namespace.run(open).unwrap().unwrap();
    assert!(node.ip("link show eth0").contains("mtu 1400"));
}

#[test]
fn a_device_with_fewer_queues_than_were_asked_for_says_so() {
    let opened = open("net_ring1", NODE, |settings| settings.interfaces[0].queues = Some(17)).unwrap();
    assert_eq!(opened.description, "dpdk, net_ring (receive queues: only 16)");
}

#[test]
fn a_port_sends_another_workers_mbuf() {
    let two = |settings: &mut Settings| settings.cores = vec![None; 2];
    let ((node, mut peer), frames) = (memif("across", two, two), frames(1));
    crate::workers::send_across(&mut peer.ports, &frames[0]);
    assert_eq!(exchange(node, peer, 1).0.concat(), frames);
}

use std::io::{BufRead, BufReader, stdin};
use std::process::{Command, Stdio};
use std::{env, thread};

use baton_io::{Backend, Buffers, InterfaceSettings, Opened, Settings};

use crate::network::{Host, NODE, PEER, pair};
use crate::traffic::{checksum, counted, datagram, gather, ip, poll, send, wait_ends_on_arrival};

/// Numbered frames to the node, in many flows.
fn frames(count: u16) -> Vec<Vec<u8>> {
    (0..count).map(|n| datagram((ip(PEER[0]), 50_000 + n), (ip(NODE[0]), 2152), &n.to_be_bytes())).collect()
}

fn refusal(host: &Host, adjust: impl FnOnce(&mut Settings)) -> String {
    host.try_open(adjust).err().expect("a refusal").to_string()
}

#[test]
fn one_send_drains_the_ring_in_copy_mode() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let (mut node, mut peer) = (node.open(), peer.open());
    assert_eq!(peer.description, "af-xdp, copy mode");
    let (port, frames) = (&mut peer.ports[0], frames(2000));
    let free = port.pool().available();
    let mut packets = frames.iter().map(|frame| port.pool().copy(frame).unwrap()).collect();
    port.send(&mut packets);
    assert_eq!(gather(&mut node.ports, 2000)[0], frames);
    assert_eq!((port.counters().sent, port.pool().available()), (2000, free));
}

#[test]
fn a_batch_that_is_taken_in_part_is_sent_later_or_counted() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let mut receiver = node.open();
    let mut sender = peer.try_open(|settings| settings.transmit_ring = 64).unwrap().ports.remove(0);
    let free = sender.pool().available();
    peer.ip("link set eth0 down");
    send(sender.as_mut(), 0, &frames(100));
    assert_eq!(sender.counters().transmit_full, 36);
    peer.ip("link set eth0 up");
    poll(sender.as_mut());
    assert_eq!(gather(&mut receiver.ports, 64)[0], frames(64));
    assert_eq!(sender.pool().available(), free);
}

#[test]
fn frames_that_the_device_drops_or_cannot_carry_are_counted() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let mut sender = peer.open().ports.remove(0);
    let free = sender.pool().available();
    send(sender.as_mut(), 0, &[vec![0; 1515], vec![]]);
    send(sender.as_mut(), 7, &frames(1));
    node.ip("link set eth0 down");
    send(sender.as_mut(), 0, &frames(50));
    let counters = sender.counters();
    assert_eq!((counters.sent, counters.transmit_refused, sender.pool().available()), (0, 53, free));
}

#[test]
fn a_full_receive_ring_counts_what_it_lost_and_recovers() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let (mut node, mut peer) = (node.try_open(|settings| settings.receive_ring = 64).unwrap(), peer.open());
    for round in 1..=3 {
        send(peer.ports[0].as_mut(), 0, &frames(100));
        assert_eq!(gather(&mut node.ports, 64)[0], frames(64));
        assert_eq!(node.ports[0].counters().receive_overrun, 36 * round);
    }
}

#[test]
fn frames_on_a_queue_that_was_added_later_are_counted() {
    let Some((node, peer)) = pair(2, 1500) else { return };
    peer.run("ethtool", "-L eth0 tx 1");
    node.run("ethtool", "-L eth0 rx 1");
    let mut receiver = node.open().ports.remove(0);
    node.run("ethtool", "-L eth0 rx 2");
    peer.run("ethtool", "-L eth0 tx 2");
    let mut sender = peer.try_open(|settings| settings.spread_transmit = true).unwrap();
    send(sender.ports[0].as_mut(), 0, &frames(200));
    counted(receiver.as_mut(), |got| got.receive_unserved > 0 && got.received + got.receive_unserved == 200);
}

#[test]
fn a_foreign_buffer_is_neither_sent_nor_given_to_the_kernel() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let (mut node, mut peer) = (node.open(), peer.open());
    let mut foreign = Buffers::new(2, 1500).unwrap();
    node.ports[0].send(&mut vec![foreign.copy(&frames(1)[0]).unwrap()]);
    assert_eq!(node.ports[0].counters().transmit_refused, 1);
    send(peer.ports[0].as_mut(), 0, &frames(10));
    node.ports[0].pool().give(foreign.take().unwrap());
    gather(&mut node.ports, 10);
    // Twice round the fill ring.
    for _ in 0..4 {
        send(peer.ports[0].as_mut(), 0, &frames(1024));
        assert_eq!(gather(&mut node.ports, 1024)[0], frames(1024));
    }
}

#[test]
fn every_queue_is_served_whatever_the_number_of_workers() {
    let Some((node, peer)) = pair(5, 1500) else { return };
    let mut peer = peer.try_open(|settings| settings.spread_transmit = true).unwrap();
    for workers in [1, 2] {
        let mut node = node.try_open(|settings| settings.cores = vec![Some(0); workers]).unwrap();
        send(peer.ports[0].as_mut(), 0, &frames(1000));
        let shares = gather(&mut node.ports, 1000);
        assert!(shares.iter().all(|share| share.len() > 300));
        let mut all = shares.concat();
        all.sort_by_key(|frame| [frame[42], frame[43]]);
        assert_eq!(all, frames(1000));
    }
}

#[test]
fn a_worker_without_a_queue_can_still_send() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let mut node = node.open();
    let Opened { mut ports, description, .. } =
        peer.try_open(|settings| settings.cores = vec![None; 3]).unwrap();
    assert!(description.contains("2 of 3 workers lack a queue"), "{description}");
    let unit = include_str!("../../../../deploy/systemd/baton.service");
    assert!(
        unit.lines().any(|line| line.starts_with("RestrictAddressFamilies=") && line.contains("AF_PACKET"))
    );
    for port in &mut ports {
        send(port.as_mut(), 0, &frames(100));
        assert_eq!(gather(&mut node.ports, 100)[0], frames(100));
    }
}

#[test]
fn a_frame_wakes_a_waiting_port_with_or_without_busy_polling() {
    for busy_poll in [false, true] {
        let Some((node, peer)) = pair(1, 1500) else { return };
        let (mut node, mut peer) =
            (node.try_open(|settings| settings.busy_poll = busy_poll).unwrap(), peer.open());
        wait_ends_on_arrival(peer.ports[0].as_mut(), node.ports[0].as_mut(), frames(1).remove(0));
    }
}

#[test]
fn frames_of_the_full_mtu_fit_either_size_of_buffer() {
    for mtu in [1766, 1767, 3000] {
        let Some((node, peer)) = pair(1, mtu) else { return };
        let (mut node, mut peer) = (node.open(), peer.open());
        let frames = [datagram((ip(PEER[0]), 1), (ip(NODE[0]), 2152), &vec![7; usize::from(mtu) - 28])];
        send(peer.ports[0].as_mut(), 0, &frames);
        assert_eq!(gather(&mut node.ports, 1)[0], frames);
    }
}

#[test]
fn an_mtu_too_large_for_the_buffers_or_the_driver_names_the_command() {
    for mtu in [9000, 3800] {
        let Some((node, _peer)) = pair(1, mtu) else { return };
        let error = refusal(&node, |_| ());
        assert!(error.contains("`ip link set dev eth0 mtu 3000`"), "{error}");
    }
}

#[test]
fn a_driver_that_lacks_queues_names_the_command_that_mends_it() {
    let Some((node, _peer)) = pair(2, 1500) else { return };
    node.run("ethtool", "-L eth0 rx 1");
    let error = refusal(&node, |_| ());
    let command = error.split('`').find_map(|quoted| quoted.strip_prefix("ethtool ")).expect(&error);
    node.run("ethtool", &command.replace("COUNT", "2"));
    assert!(node.try_open(|_| ()).is_ok());
}

#[test]
fn an_interface_that_cannot_serve_is_refused_with_the_reason() {
    let Some((node, _peer)) = pair(1, 1500) else { return };
    let named = |name: &str| refusal(&node, |settings| settings.interfaces[0].name = name.into());
    assert!(named("eth9").contains("cannot find interface \"eth9\""));
    node.ip("link set lo mtu 1500");
    assert!(named("lo").contains("no native XDP"), "{}", named("lo"));
    assert!(refusal(&node, |settings| settings.mtu = Some(1600)).contains("`ip link set dev eth0 mtu 1600`"));
    node.ip("link set eth0 down");
    assert!(named("eth0").contains("`ip link set dev eth0 up`"));
}

#[test]
fn an_interface_serves_one_node_and_is_free_as_soon_as_that_closes() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let first = node.open();
    assert!(refusal(&node, |_| ()).contains("has an XDP program already"));
    drop(first);
    assert!(!node.ip("link show eth0").contains("xdp"));
    let mut second = node.open();
    send(peer.open().ports[0].as_mut(), 0, &frames(1));
    gather(&mut second.ports, 1);
}

#[test]
fn a_killed_node_leaves_nothing_in_the_way_of_the_next() {
    // The test runs itself again as the node that is to be killed.
    const VICTIM: &str = "BATON_TEST_VICTIM";
    if env::var(VICTIM).is_ok() {
        let interfaces = vec![InterfaceSettings::new("eth0", &[ip(NODE[0])])];
        let _node = baton_io::open(&Settings::new(Backend::AfXdp, interfaces)).unwrap();
        println!("attached");
        stdin().lines().next();
        return;
    }
    let Some((node, peer)) = pair(1, 1500) else { return };
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([thread::current().name().unwrap(), "--exact", "--nocapture"]).env(VICTIM, "1");
    let spawn = || command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut victim = node.namespace.run(spawn).unwrap().unwrap();
    let mut output = BufReader::new(victim.stdout.take().unwrap()).lines();
    assert!(output.any(|line| line.unwrap().ends_with("attached")));
    assert!(node.ip("link show eth0").contains("xdp"));
    victim.kill().unwrap();
    victim.wait().unwrap();

    let mut successor = node.open();
    send(peer.open().ports[0].as_mut(), 0, &frames(1));
    gather(&mut successor.ports, 1);
}

#[test]
fn a_port_that_judges_order_merges_the_backlogs_of_its_queues() {
    let Some((node, peer)) = pair(3, 1500) else { return };
    let interface = baton_io::InterfaceSettings::new("eth0", &[ip(NODE[0])]);
    let settings = baton_io::Settings::new(baton_io::Backend::AfXdp, vec![interface]);
    let mut judge = node.namespace.run(|| baton_io::open_in_order(&settings)).unwrap().unwrap();
    // Each of these sends on a queue of its own.
    let mut senders = peer.try_open(|settings| settings.cores = vec![None; 3]).unwrap();
    let frame = |n: u16| {
        [&crate::network::NODE_MAC.0, &datagram((ip(PEER[0]), 1), (ip(NODE[0]), 2152), &n.to_be_bytes())[6..]]
            .concat()
    };
    let frames: Vec<_> = (0..900).map(frame).collect();
    for (turn, batch) in frames.chunks(100).enumerate() {
        send(senders.ports[[2, 0, 1][turn % 3]].as_mut(), 0, batch);
        // A busy kernel delivers a moment after the call.
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    assert_eq!(gather(&mut judge.ports, frames.len())[0], frames);
}

#[test]
fn on_request_a_wrong_checksum_is_dropped_and_one_that_is_zero_or_unfinished_is_not() {
    let Some((node, peer)) = pair(1, 1500) else { return };
    let mut options = baton_io::Options::default();
    options.verify_checksums = true;
    let settings = Settings::new(Backend::AfXdp, vec![InterfaceSettings::new("eth0", &NODE.map(ip))]);
    let mut ports = node.namespace.run(|| baton_io::open_with(&settings, options)).unwrap().unwrap().ports;
    let mut sender = peer.open();
    for (to, from) in NODE.into_iter().zip(PEER) {
        let right = datagram((ip(from), 1), (ip(to), 2152), b"odd");
        let field = right.len() - 5;
        let with = |sum: [u8; 2]| [&right[..field], &sum, &right[field + 2..]].concat();
        let addresses = &right[field - 6 - if ip(to).is_ipv4() { 8 } else { 32 }..field - 6];
        let unfinished = checksum(&[addresses, &[0, 17, 0, 11]]).map(|octet| !octet);
        let frames =
            [with([right[field] ^ 1, right[field + 1]]), with([0, 0]), with(unfinished), right.clone()];
        send(sender.ports[0].as_mut(), 0, &frames);
        assert_eq!(gather(&mut ports, 3)[0], frames[1..]);
    }
    let counters = ports[0].counters();
    assert_eq!((counters.received, counters.receive_damaged), (6, 2));
}

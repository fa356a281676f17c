use baton_io::Port;
use baton_io::memory::Fabric;

use crate::traffic::{datagram, gather, ip, poll, send, wait_ends_on_arrival};

fn pair(fabric: Fabric, queues: usize) -> (Box<dyn Port>, Vec<Box<dyn Port>>) {
    let fabric = fabric.host(&[ip("198.18.0.1")], 1).host(&[ip("198.18.0.2"), ip("2001:db8::2")], queues);
    let mut hosts = fabric.build().unwrap();
    (hosts[0].remove(0), hosts.remove(1))
}

fn to_receiver(source_port: u16, payload: &[u8]) -> Vec<u8> {
    datagram((ip("198.18.0.1"), source_port), (ip("198.18.0.2"), 2152), payload)
}

#[test]
fn flows_spread_over_queues_and_each_keeps_its_order() {
    let (mut sender, mut receivers) = pair(Fabric::new(1500), 4);
    let frames: Vec<_> = (0..4000u16).map(|n| to_receiver(50_000 + n % 400, &n.to_be_bytes())).collect();
    send(sender.as_mut(), 0, &frames);
    for queue in gather(&mut receivers, frames.len()) {
        assert!((600..1400).contains(&queue.len()), "{} frames on one queue", queue.len());
        let here = |frame: &&Vec<u8>| queue.iter().take(200).any(|got| got[34..36] == frame[34..36]);
        assert!(frames.iter().filter(here).eq(&queue));
    }
}

#[test]
fn ipv6_is_delivered() {
    let (mut sender, mut receivers) = pair(Fabric::new(1500), 1);
    let frames = [datagram((ip("2001:db8::1"), 1), (ip("2001:db8::2"), 2), b"six")];
    send(sender.as_mut(), 0, &frames);
    assert_eq!(gather(&mut receivers, 1)[0], frames);
}

#[test]
fn frames_that_are_too_long_or_for_nobody_are_counted() {
    let (mut sender, mut receivers) = pair(Fabric::new(1500), 1);
    let free = sender.pool().available();
    let nobody = datagram((ip("198.18.0.1"), 1), (ip("198.18.0.9"), 2), b"");
    send(sender.as_mut(), 0, &[to_receiver(1, &[0; 1473]), nobody, vec![1; 5], to_receiver(1, &[0; 1472])]);
    assert_eq!(poll(receivers[0].as_mut()).len(), 1);
    assert_eq!((sender.counters().transmit_refused, sender.pool().available()), (3, free));
}

#[test]
fn a_full_queue_loses_only_what_it_counts() {
    let (mut sender, mut receivers) = pair(Fabric::new(1500).depth(100), 1);
    send(sender.as_mut(), 0, &vec![to_receiver(1, &[0; 1472]); 1000]);
    let counters = sender.counters();
    assert!(counters.transmit_full > 0 && counters.sent >= 100);
    let got = gather(&mut receivers, 1000 - counters.transmit_full as usize);
    assert_eq!(got[0].len() as u64, counters.sent);
}

#[test]
fn a_frame_wakes_a_waiting_port() {
    let (mut sender, mut receivers) = pair(Fabric::new(1500), 1);
    wait_ends_on_arrival(sender.as_mut(), receivers[0].as_mut(), to_receiver(1, b"up"));
}

#[test]
fn a_backlog_from_several_senders_is_read_in_the_order_that_it_was_sent() {
    let hosts = ["198.18.0.1", "198.18.0.2", "198.18.0.3"];
    let mut ports =
        hosts.iter().fold(Fabric::new(1500), |fabric, host| fabric.host(&[ip(host)], 1)).build().unwrap();
    let frames: Vec<_> = (0..900u16).map(|n| to_receiver(1, &n.to_be_bytes())).collect();
    for (turn, batch) in frames.chunks(100).flat_map(|run| [&run[..1], &run[1..]]).enumerate() {
        send(ports[[2, 0, 0][turn % 3]][0].as_mut(), 0, batch);
    }
    assert_eq!(gather(&mut ports[1], frames.len())[0], frames);
}

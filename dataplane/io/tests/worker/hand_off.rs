//! Frames that reach the wrong worker.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use baton_engine::{BearerId, Inlet, Link, PathId, Step, Time};
use baton_wire::Teid;
use baton_wire::datagram::Datagram;
use baton_wire::gtpu::Header;

use crate::rig::{GATEWAY, Node, World, network, spec};

const BEARERS: u32 = 24;

fn id(bearer: u32) -> BearerId {
    BearerId::new(bearer as usize, 0)
}

fn relays(workers: usize) -> (Node, World) {
    let ([mut node, _], world) = network(workers);
    for bearer in 0..BEARERS {
        node.step(
            id(bearer),
            Step::Install(spec(Link::Tunnel { teid: Teid(bearer), numbered: false }), None),
        );
    }
    while node.turn(Time(0)) {}
    (node, world)
}

/// The source port decides which worker's queue it arrives on.
fn send(world: &mut World, port: u16, bearer: u32, number: u32) {
    let payload = number.to_be_bytes().repeat(1 + number as usize % 300);
    world.gtp((GATEWAY, port), PathId(0), Header::g_pdu(id(bearer).teid(Inlet::Core)), &payload);
}

/// Checks each frame against its bearer's next number, and returns how many there were.
fn receive(world: &mut World, next: &mut [u32]) -> u32 {
    let frames = world.receive();
    for frame in &frames {
        let message = &frame[Datagram::parse(frame).unwrap().1];
        let (header, payload) = Header::parse(message).unwrap();
        let number = &mut next[header.teid.0 as usize];
        assert_eq!(message[payload], number.to_be_bytes().repeat(1 + *number as usize % 300));
        *number += 1;
    }
    frames.len() as u32
}

#[test]
fn each_bearers_frames_stay_whole_and_in_order_between_threads() {
    for workers in [2, 3] {
        let ((mut node, mut world), stop) = (relays(workers), &AtomicBool::new(false));
        let (start, mut next) = (Instant::now(), [0; BEARERS as usize]);
        let running = move || !stop.load(Ordering::Relaxed) && start.elapsed() < Duration::from_secs(30);
        thread::scope(|scope| {
            let mut threads = Vec::new();
            for (worker, port) in &mut node.workers {
                threads.push(scope.spawn(move || {
                    while running() {
                        if !worker.turn(Time(0), port.as_mut()) {
                            port.wait(Duration::from_micros(100));
                        }
                    }
                }));
            }
            let (mut sent, mut received) = (0, 0);
            while received < 1000 * BEARERS && running() {
                while sent < (received + 500).min(1000 * BEARERS) {
                    send(&mut world, 1000 + (sent % BEARERS) as u16, sent % BEARERS, sent / BEARERS);
                    sent += 1;
                }
                received += receive(&mut world, &mut next);
                thread::yield_now();
            }
            stop.store(true, Ordering::Relaxed);
            // ThreadSanitizer sees a join, and not the end of a scope.
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        });
        assert_eq!(next, [1000; BEARERS as usize]);
        assert!(node.counters().iter().all(|worker| worker.handed_off > 0 && worker.drops.total() == 0));
    }
}

#[test]
fn a_command_does_not_overtake_frames_that_were_handed_off_before_it() {
    let ((mut node, mut world), mut next) = (relays(2), [0; BEARERS as usize]);
    // All arrive on one queue, and half belong to each worker.
    for (number, bearer) in (0..200).flat_map(|number| [(number, 0), (number, 1)]) {
        send(&mut world, 1000, bearer, number);
    }
    let work = |node: &mut Node, worker: usize| {
        let (worker, port) = &mut node.workers[worker];
        std::iter::repeat_with(|| worker.turn(Time(0), port.as_mut())).take_while(|&busy| busy).count() > 0
    };
    // Whichever worker has that queue empties it, and the other has not yet looked at its share.
    let other = if work(&mut node, 0) { 1 } else { u32::from(!work(&mut node, 1)) };
    while receive(&mut world, &mut next) > 0 {}
    assert_eq!(next[other as usize], 0);
    node.step(id(other), Step::Release);
    work(&mut node, other as usize);
    while receive(&mut world, &mut next) > 0 {}
    assert_eq!(next[..2], [200, 200]);
    assert_eq!(node.counters()[other as usize].bearers, u64::from(BEARERS / 2 - 1));
}

/// Sends `count` frames of a bearer of each worker to one queue, and returns the worker that has that queue.
fn one_sided(node: &mut Node, world: &mut World, count: u32) -> usize {
    for (number, bearer) in (0..count).flat_map(|number| [(number, 0), (number, 1)]) {
        send(world, 1000, bearer, number);
    }
    let (worker, port) = &mut node.workers[0];
    usize::from(!worker.turn(Time(0), port.as_mut()))
}

fn free(node: &mut Node) -> [usize; 2] {
    [0, 1].map(|worker| node.workers[worker].1.pool().available())
}

#[test]
fn a_stalled_owner_holds_a_quarter_of_the_other_workers_buffers_and_loses_nothing() {
    let ((mut node, mut world), mut next) = (relays(2), [0; BEARERS as usize]);
    let busy = one_sided(&mut node, &mut world, 1500);
    let (worker, port) = &mut node.workers[busy];
    while worker.turn(Time(0), port.as_mut()) {}
    assert_eq!(free(&mut node)[busy], 2048 - 512);
    while node.turn(Time(0)) {}
    while receive(&mut world, &mut next) > 0 {}
    assert_eq!(next[..2], [1500, 1500]);
    let free = free(&mut node);
    assert!(free[0] + free[1] == 4096 && free[busy] >= 2048 - 256, "{free:?}");
}

#[test]
fn ports_that_share_no_buffers_get_copies() {
    let ((mut node, mut world), mut next) = (relays(2), [0; BEARERS as usize]);
    node.workers.iter_mut().for_each(|(_, port)| port.pool().family = None);
    one_sided(&mut node, &mut world, 100);
    while node.turn(Time(0)) {}
    while receive(&mut world, &mut next) > 0 {}
    assert_eq!((&next[..2], free(&mut node)), (&[100, 100][..], [2048; 2]));
}

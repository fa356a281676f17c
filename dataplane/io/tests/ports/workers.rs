//! What a node's workers do through each other's ports.

use std::thread;
use std::time::{Duration, Instant};

use baton_cipher::Kernel;
use baton_engine::{Engine, Settings, Time, Timers};
use baton_io::Port;

use crate::network::{NODE, PEER, pair};
use crate::relay::BACKENDS;
use crate::traffic::{PATIENCE, datagram, ip};

/// A frame in the first port's buffer leaves by the second.
pub(crate) fn send_across(ports: &mut [Box<dyn Port>], frame: &[u8]) {
    let families = [0, 1].map(|port| ports[port].pool().family);
    assert!(families[0].is_some() && families[0] == families[1]);
    let packet = ports[0].pool().copy(frame).unwrap();
    ports[1].send(&mut vec![packet]);
    assert_eq!(ports[1].counters().transmit_refused, 0);
}

#[test]
fn a_port_sends_from_another_workers_buffer() {
    for backend in BACKENDS {
        let Some((node, peer)) = pair(2, 1500) else { return };
        [&node, &peer].iter().for_each(|host| host.address_kernel());
        let two =
            |settings: &mut baton_io::Settings| (settings.backend, settings.cores) = (backend, vec![None; 2]);
        let (mut ports, socket) = (node.try_open(two).unwrap().ports, peer.socket(PEER[0], 2152));
        send_across(&mut ports, &datagram((ip(NODE[0]), 2152), (ip(PEER[0]), 2152), b"across"));
        let mut room = [0; 16];
        let len = socket.recv(&mut room).unwrap();
        assert_eq!(&room[..len], b"across");
    }
}

#[test]
fn a_command_wakes_a_worker_whether_it_sleeps_already_or_is_about_to() {
    for backend in BACKENDS {
        let Some((node, _peer)) = pair(1, 1500) else { return };
        node.address_kernel();
        let mut port = node.try_open(|settings| settings.backend = backend).unwrap().ports.remove(0);
        let engine = Engine::new(Settings {
            worker: 0,
            workers: 1,
            bearers: 1,
            aliases: 0,
            paths: 1,
            store_bytes: 0,
            held_per_bearer: 1,
            fragments: 1,
            kernel: Kernel::best(),
            timers: Timers::default(),
        });
        let (mut workers, mut handles) = baton_io::workers(vec![engine.unwrap()], 16);
        let start = Instant::now();
        for delay in [0, 20, 20, 0].map(Duration::from_millis) {
            while workers[0].turn(Time(0), port.as_mut()) {}
            thread::scope(|scope| {
                let ordering = scope.spawn(|| {
                    thread::sleep(delay);
                    handles[0].request_totals();
                    handles[0].flush();
                });
                if delay.is_zero() {
                    ordering.join().unwrap();
                }
                port.wait(2 * PATIENCE);
            });
            assert!(workers[0].turn(Time(0), port.as_mut()) && handles[0].totals().is_some());
        }
        assert!(start.elapsed() < PATIENCE);
        // What is left of those calls ends one sleep at most.
        let start = Instant::now();
        (0..2).for_each(|_| port.wait(Duration::from_millis(20)));
        assert!(start.elapsed() >= Duration::from_millis(20));
    }
}

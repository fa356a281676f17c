//! `handoff`: two workers on two cores relay 128-octet frames that all reach the wrong one, beside the same
//! frames at the right one. A relay does least with a frame, so it feels the hand-off most.
//!
//! Each worker's sender and receiver run on its own core, and only turns that did work are timed.

use std::net::IpAddr;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use baton_cipher::Kernel;
use baton_engine::{Inlet, Packet};
use baton_io::Port;
use baton_io::memory::Fabric;
use baton_wire::gtpu::{self, Header};
use core_affinity::CoreId;
use fastrand::Rng;

use super::relay::cores;
use crate::lab::{Addresses, Host};
use crate::speed::generator::{FRAME_LEN, OUTER_LEN};
use crate::speed::node::{self, MTU, Neighbour, Node};
use crate::speed::peers::Peer;
use crate::speed::reading::{Reading, Subject, Unit};
use crate::speed::setup::Setup;
use crate::speed::timing::{Schedule, Trial};

/// On each worker.
const BEARERS: usize = 500;
const BATCH: usize = 256;
/// About what a batch takes, with its making and checking.
const BATCH_TIME: Duration = Duration::from_micros(25);
const PATIENCE: Duration = Duration::from_secs(5);

const SOURCE_PORT: usize = OUTER_LEN - 8;
/// A frame ends with the TEID that it must leave with.
const EXPECTED: usize = FRAME_LEN - 4;

pub(super) fn measure(setup: &Setup) -> Result<Vec<Reading>> {
    let (kernel, cores) = (setup.kernel(), cores(setup)?.map(Some));
    let direct = Peer::Present { name: "no hand-off", ways: vec![trial(kernel, cores, false)?] };
    let subject = Subject {
        name: "handoff",
        kernel: None,
        unit: Unit::MPPS,
        schedule: Schedule::PATH,
        target: Some(0.7),
    };
    Ok(vec![Reading::measure(subject, trial(kernel, cores, true)?, Some(direct))?])
}

/// A worker, with the host that feeds its queue and gets what it relays.
#[repr(align(128))]
struct Side {
    node: Node,
    radio: Box<dyn Port>,
    frame: Vec<u8>,
    /// The worker that its frames are for.
    owner: usize,
    rng: Rng,
    packets: Vec<Packet>,
}

fn trial(kernel: Kernel, cores: [Option<CoreId>; 2], crosses: bool) -> Result<Trial<'static>> {
    let radios: [IpAddr; 2] = [0, 1].map(|radio| Addresses::BENCHMARKING.of(Host::Radio(radio)));
    let fabric = Fabric::new(MTU).depth(4 * BATCH).host(&[node::address()], 2);
    let mut hosts = radios.iter().fold(fabric, |fabric, &radio| fabric.host(&[radio], 1)).build()?;
    let (mut queues, mut ports): (_, Vec<_>) = (hosts.remove(0), hosts.into_iter().flatten().collect());
    let frames = [0, 1].map(|worker| frame_for(&mut queues, worker, ports[0].as_mut()));
    let mut sides = Vec::new();
    for (worker, (mut node, frame)) in
        Node::workers(queues, kernel, BEARERS, 0)?.into_iter().zip(frames).enumerate()
    {
        node.route(Neighbour::Radio, radios[worker])?;
        (0..BEARERS).for_each(|slot| node.relay(2 * slot + worker));
        let (owner, rng) = (worker ^ usize::from(crosses), Rng::with_seed(worker as u64));
        sides.push(Side { node, radio: ports.remove(0), frame: frame?, owner, rng, packets: Vec::new() });
    }
    let mut offered = 0;
    Ok(Box::new(move |duration| {
        let batches = 1 + duration.div_duration_f64(BATCH_TIME) as usize;
        let spent = thread::scope(|scope| {
            let threads: Vec<_> = sides
                .iter_mut()
                .zip(cores)
                .map(|(side, core)| scope.spawn(move || side.run(core, batches)))
                .collect();
            let spent = threads.into_iter().map(|it| it.join().map_err(|_| anyhow!("a worker panicked"))?);
            spent.sum::<Result<Duration>>()
        });
        offered += (batches * BATCH) as u64;
        let counters = sides.iter_mut().map(|side| side.node.counters()).collect::<Result<Vec<_>>>()?;
        let (spent, expected) = (spent?, offered * u64::from(crosses));
        ensure!(counters.iter().all(|it| it.handed_off == expected), "frames did not reach the worker meant");
        Ok((2 * batches * BATCH) as f64 / spent.as_secs_f64())
    }))
}

/// A G-PDU from a source port that RSS gives to `worker`.
fn frame_for(queues: &mut [Box<dyn Port>], worker: usize, sender: &mut dyn Port) -> Result<Vec<u8>> {
    let (mut frame, mut packets) = (Vec::new(), Vec::new());
    let header = Header::g_pdu(node::bearer(0).teid(Inlet::Core));
    Neighbour::Gateway.write(&mut frame, header, &[0; FRAME_LEN - OUTER_LEN - gtpu::HEADER_LEN])?;
    for port in 0xC000..=u16::MAX {
        frame[SOURCE_PORT..][..2].copy_from_slice(&port.to_be_bytes());
        packets.extend(sender.pool().copy(&frame));
        sender.send(&mut packets);
        let reached = queues.iter_mut().position(|queue| {
            queue.receive(&mut packets);
            packets.pop().map(|packet| queue.pool().give(packet)).is_some()
        });
        if reached == Some(worker) {
            return Ok(frame);
        }
    }
    Err(anyhow!("no source port leads to worker {worker}"))
}

impl Side {
    /// The time that the worker worked.
    fn run(&mut self, core: Option<CoreId>, batches: usize) -> Result<Duration> {
        ensure!(core.is_none_or(core_affinity::set_for_current), "cannot pin a worker");
        let (start, mut spent, mut received) = (Instant::now(), Duration::ZERO, 0);
        for batch in 1..=batches {
            self.offer()?;
            loop {
                spent += self.work();
                received += self.collect()?;
                if received >= batch * BATCH {
                    break;
                }
                ensure!(start.elapsed() < PATIENCE, "{} frames never came", batch * BATCH - received);
                if core.is_none() {
                    thread::yield_now();
                }
            }
        }
        Ok(spent)
    }

    fn offer(&mut self) -> Result<()> {
        for _ in 0..BATCH {
            let mut packet = self.radio.pool().copy(&self.frame).context("no free buffer")?;
            let index = 2 * self.rng.usize(..BEARERS) + self.owner;
            gtpu::set_teid(&mut packet[OUTER_LEN..], node::bearer(index).teid(Inlet::Core))?;
            packet[EXPECTED..].copy_from_slice(&Neighbour::Radio.tunnel(index).teid.0.to_be_bytes());
            self.packets.push(packet);
        }
        self.radio.send(&mut self.packets);
        Ok(())
    }

    fn work(&mut self) -> Duration {
        let start = Instant::now();
        let mut end = start;
        while self.node.turn() {
            end = Instant::now();
        }
        end - start
    }

    fn collect(&mut self) -> Result<usize> {
        let mut frames = 0;
        loop {
            self.radio.receive(&mut self.packets);
            if self.packets.is_empty() {
                return Ok(frames);
            }
            for frame in self.packets.drain(..) {
                ensure!(frame[OUTER_LEN + 4..][..4] == frame[EXPECTED..], "a frame left on the wrong tunnel");
                self.radio.pool().give(frame);
                frames += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_frame_crosses_or_none_does_and_each_leaves_on_its_tunnel() {
        for crosses in [true, false] {
            let mut trial = super::trial(baton_cipher::Kernel::best(), [None; 2], crosses).unwrap();
            assert!(trial(20 * super::BATCH_TIME).unwrap() > 0.0);
        }
    }
}

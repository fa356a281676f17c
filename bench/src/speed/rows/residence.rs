//! What GEA3 adds to a packet's time in a lightly loaded node: the source of `gprs-duplicate` at a tenth of its
//! rate, beside the same under GEA0.
//!
//! Packets arrive at random on a clock that runs only while the node does, so all keystream is made on the
//! clock. A packet's time starts when it is due, and so includes any wait for the worker to look at its port.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use baton_cipher::{Algorithm, Kernel};
use baton_io::{Times, times};
use fastrand::Rng;

use crate::speed::in_memory::Testbed;
use crate::speed::node::Neighbour;
use crate::speed::reading::Reading;
use crate::speed::receiver::{Offer, PACKET, Receiver};
use crate::speed::setup::Setup;
use crate::speed::source::{self, Downlink, RECEIVERS};

const TARGET: f64 = 2.0;
const BEARERS: usize = 10_000;

/// The two nodes take so many slices each, in turn. A slice has a fifth of a packet for each bearer.
const SLICES: usize = 50;
/// Before those, so many go unrecorded: a link's first frame has no keystream made for it.
const WARMING: usize = 50;
/// So many packets of the last slice are checked against the peer.
const CHECKED: usize = 256;
/// A slice waits while this many packets are in the node's port, which holds a few more.
const QUEUED: usize = 512;

pub(super) fn measure(setup: &Setup) -> Result<Vec<Reading>> {
    let kernel = setup.kernel();
    let [ciphered, clear] = compare(kernel, BEARERS, Duration::from_millis(100))?;
    let reading = |(name, quantile)| {
        let nanos = [&ciphered, &clear].map(|times| times.value_at_quantile(quantile));
        Reading::of_tail(name, kernel, nanos, TARGET).beside("unciphered")
    };
    Ok([("residence-p50", 0.5), ("residence-p99", 0.99)].map(reading).into())
}

/// Finds the node's full rate over `duration`, and then the times with GEA3 and without.
fn compare(kernel: Kernel, bearers: usize, duration: Duration) -> Result<[Times; 2]> {
    let mut both =
        [Paced::new(kernel, bearers, Algorithm::Gea3)?, Paced::new(kernel, bearers, Algorithm::Gea0)?];
    let receiver = source::receiver()?;
    let gap = 10.0 * both[0].least_gap(duration, &receiver)?;
    for slice in 0..WARMING + SLICES {
        for paced in &mut both {
            if slice == WARMING {
                paced.times.reset();
            }
            paced.slice(bearers / 5, gap)?;
        }
    }
    receiver.check(&both[0].offers, &both[0].copies)?;
    both.iter_mut().try_for_each(|paced| paced.testbed.node.audit().map(drop))?;
    Ok(both.map(|paced| paced.times))
}

struct Paced {
    testbed: Testbed,
    downlink: Downlink,
    rng: Rng,
    times: Times,
    /// The last packets of the latest slice, and each neighbour's frames for them.
    offers: Vec<Offer>,
    copies: [Vec<Vec<u8>>; 3],
}

impl Paced {
    fn new(kernel: Kernel, bearers: usize, algorithm: Algorithm) -> Result<Self> {
        Ok(Self {
            testbed: source::testbed(kernel, bearers, algorithm)?,
            downlink: Downlink::new(bearers),
            rng: Rng::with_seed(2),
            times: times(),
            offers: Vec::new(),
            copies: Default::default(),
        })
    }

    /// The nanoseconds between packets at the node's full rate.
    fn least_gap(&mut self, duration: Duration, receiver: &Receiver) -> Result<f64> {
        let rate =
            self.testbed.run(duration, &RECEIVERS, receiver, |testbed| self.downlink.offer(testbed))?;
        Ok(8e9 * PACKET.len() as f64 / rate)
    }

    /// Offers `packets`, with `gap` nanoseconds between them on average, and times each.
    fn slice(&mut self, packets: usize, gap: f64) -> Result<()> {
        let (mut now, mut due, mut offered, mut got) = (0.0, 0.0, 0, [0; 3]);
        let (mut waiting, first_checked) = (VecDeque::new(), packets.saturating_sub(CHECKED));
        (self.offers, self.copies) = Default::default();
        while offered < packets || !waiting.is_empty() {
            while offered < packets && due <= now && waiting.len() < QUEUED {
                let offer = self.downlink.offer(&mut self.testbed)?;
                self.offers.extend((offered >= first_checked).then_some(offer));
                waiting.push_back(due);
                (offered, due) = (offered + 1, due - gap * (1.0 - self.rng.f64()).ln());
            }
            let start = Instant::now();
            let worked = self.testbed.node.poll();
            now += start.elapsed().as_nanos() as f64;
            ensure!(worked || waiting.is_empty(), "the node did not send {} packets", waiting.len());
            self.testbed.collect(|host, frame| {
                self.copies[host].extend((got[host] >= first_checked).then(|| frame.to_vec()));
                got[host] += 1;
                if host == Neighbour::Radio as usize {
                    waiting
                        .pop_front()
                        .into_iter()
                        .for_each(|due| self.times.saturating_record((now - due) as u64));
                }
            })?;
        }
        ensure!(got == [0, packets, packets], "the gateway, radio and peer got {got:?} frames of {packets}");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_packet_is_timed_and_ciphered_as_libosmocore_does_it() {
        let times = compare(Kernel::best(), 50, Duration::ZERO).unwrap();
        assert_eq!(times.map(|times| times.len()), [500; 2]);
    }
}

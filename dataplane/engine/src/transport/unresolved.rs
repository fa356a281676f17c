//! Packets that wait while their next hop is asked for its address (RFC 1122 2.3.2.2, RFC 4861 7.2.2).

use std::time::Duration;

use super::envelope::Envelope;
use crate::buffer::{BURST, Packet, Pool};
use crate::counters::{DropReason, Drops};
use crate::id::PathId;
use crate::time::Time;

/// Three solicitations, a second apart.
const PATIENCE: Duration = Duration::from_secs(3);
const SWEEP: Duration = Duration::from_millis(10);

/// The most packets in all. One path may have half, so that a dead host leaves room for a live one.
pub(super) const MOST: usize = 16 * BURST;

/// They stay in the port's buffers, of which this many are always left for other work.
const SPARED: usize = 4 * BURST;

#[derive(Clone, Copy, Default)]
struct Wait {
    until: Time,
    packets: usize,
}

pub(super) struct Unresolved {
    /// By path.
    waits: Vec<Wait>,
    packets: Vec<(Packet, Envelope)>,
    /// When those that had waited too long were last dropped.
    swept: Time,
}

impl Unresolved {
    pub(super) fn new(paths: usize) -> Self {
        Self { waits: vec![Wait::default(); paths], packets: Vec::with_capacity(MOST), swept: Time(0) }
    }

    pub(super) fn len(&self) -> usize {
        self.packets.len()
    }

    pub(super) fn begin(&mut self, path: PathId, now: Time) {
        if let Some(wait) = self.waits.get_mut(usize::from(path.0)) {
            wait.until = now + PATIENCE;
        }
    }

    /// Gives the packet back if it may not wait.
    #[cold]
    pub(super) fn hold(&mut self, packet: Packet, to: Envelope, pool: &Pool) -> Result<(), Packet> {
        let is_roomy = self.packets.len() < MOST && pool.available() > SPARED;
        match self.waits.get_mut(usize::from(to.hop.path.0)) {
            Some(wait) if is_roomy && wait.until > self.swept && wait.packets < MOST / 2 => wait.packets += 1,
            _ => return Err(packet),
        }
        self.packets.push((packet, to));
        Ok(())
    }

    /// Ends a path's wait, and gives its packets in order.
    pub(super) fn end(&mut self, path: PathId) -> impl Iterator<Item = (Packet, Envelope)> {
        if let Some(wait) = self.waits.get_mut(usize::from(path.0)) {
            *wait = Wait::default();
        }
        self.packets.extract_if(.., move |(_, to)| to.hop.path == path)
    }

    /// Drops the packets that have waited too long.
    #[inline]
    pub(super) fn expire(&mut self, now: Time, pool: &mut Pool, drops: &mut Drops) {
        if now < self.swept + SWEEP {
            return;
        }
        self.swept = now;
        let is_over = |(_, to): &mut (Packet, Envelope)| {
            let wait = &mut self.waits[usize::from(to.hop.path.0)];
            wait.packets -= usize::from(wait.until <= now);
            wait.until <= now
        };
        for (packet, to) in self.packets.extract_if(.., is_over) {
            drops.add_one(DropReason::NoRoute, to.wrap.is_signalling(&packet));
            pool.lose(packet, DropReason::NoRoute, None);
        }
    }
}

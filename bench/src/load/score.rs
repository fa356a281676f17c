//! The oracle's counts, over all the flows of a run.

use baton_engine::Time;

use super::ledger::{Judgement, Ledger, Offered};
use super::traffic::Expected;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Score {
    pub offered: u64,
    pub delivered: u64,
    pub delivered_bytes: u64,
    /// Offered, and neither delivered nor passed over.
    pub owed: u64,
    /// Of the ledgers that have been closed.
    pub lost: u64,
    pub excused: u64,
    pub reordered: u64,
    pub corrupt: u64,
    pub duplicates_delivered: u64,
}

/// A packet that has arrived whole, for the first time.
pub(crate) struct Delivery<N> {
    pub packet: Offered<N>,
    /// The first packet that was owed before it came, which may be itself.
    pub awaited: Offered<N>,
}

impl<N> Delivery<N> {
    /// From when it was due, so a generator that falls behind hides nothing.
    pub(crate) fn latency(&self, now: Time) -> u64 {
        super::histogram::nanos(now.since(self.packet.due))
    }
}

impl Score {
    pub(crate) fn offer<N: Copy>(&mut self, ledger: &mut Ledger<N>, packet: Offered<N>) {
        ledger.offer(packet);
        self.offered += 1;
        self.owed += 1;
    }

    /// Judges what a receiver got. `None` if it is a repeat or corrupt.
    pub(crate) fn deliver<N: Copy>(
        &mut self,
        ledger: &mut Ledger<N>,
        contents: &impl Expected,
        bytes: &[u8],
    ) -> Option<Delivery<N>> {
        let (judgement, settled) = ledger.judge(contents, bytes);
        self.owed -= settled;
        let (packet, awaited) = match judgement {
            Judgement::InOrder { packet, awaited } => (packet, awaited),
            Judgement::Reordered(packet) => {
                self.reordered += 1;
                (packet, packet)
            }
            Judgement::Repeated => {
                self.duplicates_delivered += 1;
                return None;
            }
            Judgement::Corrupt => {
                self.corrupt += 1;
                return None;
            }
        };
        self.delivered += 1;
        self.delivered_bytes += bytes.len() as u64;
        Some(Delivery { packet, awaited })
    }

    /// Counts as lost whatever a ledger still waits for, and returns how much of that no fault excuses.
    pub(crate) fn close<N: Copy>(&mut self, ledger: &Ledger<N>) -> u64 {
        let (lost, excused) = ledger.losses();
        self.lost += lost;
        self.excused += excused;
        lost - excused
    }
}

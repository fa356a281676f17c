//! What was offered on one bearer in one direction, and the judgement of what its receiver got.

use std::collections::VecDeque;

use baton_cipher::prefetch;
use baton_engine::Time;

use super::phase::Phase;
use super::traffic::{Expected, PacketId};

/// How many passed-over packets are remembered, to tell a late one from a repeat.
const MISSED: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Offered<N> {
    pub id: PacketId,
    pub due: Time,
    pub phase: Phase,
    /// An injected fault destroyed a copy that it may have needed.
    pub struck: bool,
    /// Whatever its sender wants back when it arrives.
    pub note: N,
}

pub(super) enum Judgement<N> {
    /// With the first packet that was owed before it came, which may be itself.
    InOrder {
        packet: Offered<N>,
        awaited: Offered<N>,
    },
    Reordered(Offered<N>),
    Repeated,
    Corrupt,
}

pub(crate) struct Ledger<N> {
    owed: VecDeque<Offered<N>>,
    /// Passed over by a later packet.
    missed: VecDeque<Offered<N>>,
    /// Missed so long ago that they are only counted, and how many of those were struck.
    forgotten: (u64, u64),
    /// Packets that a fault destroyed and that are known only by their number on the link.
    pub excuses: u64,
}

impl<N> Default for Ledger<N> {
    fn default() -> Self {
        Self { owed: VecDeque::new(), missed: VecDeque::new(), forgotten: (0, 0), excuses: 0 }
    }
}

impl<N: Copy> Ledger<N> {
    pub(super) fn offer(&mut self, packet: Offered<N>) {
        self.owed.push_back(packet);
    }

    /// Starts to fetch the first packet that is owed, or else the place of the next.
    pub(crate) fn prefetch(&self) {
        match self.owed.front() {
            Some(first) => prefetch(first),
            None => self.owed.as_slices().0.first_chunk::<0>().into_iter().for_each(prefetch),
        }
    }

    pub(crate) fn find(&mut self, id: PacketId) -> Option<&mut Offered<N>> {
        let place = self.owed.binary_search_by_key(&id, |packet| packet.id).ok()?;
        self.owed.get_mut(place)
    }

    /// The flow enters another phase, and takes along whatever is still on its way.
    pub(crate) fn enter(&mut self, phase: Phase) {
        self.owed.iter_mut().for_each(|packet| packet.phase = phase);
    }

    /// Notes that a fault destroyed a copy with these contents.
    pub(crate) fn strike(&mut self, contents: &impl Expected, bytes: &[u8]) {
        let mut undelivered = self.missed.iter_mut().chain(&mut self.owed);
        if let Some(packet) = undelivered.find(|packet| !packet.struck && contents.matches(packet.id, bytes))
        {
            packet.struck = true;
        }
    }

    /// Returns the judgement, and how many packets are no longer owed.
    pub(super) fn judge(&mut self, contents: &impl Expected, bytes: &[u8]) -> (Judgement<N>, u64) {
        let is_it = |packet: &Offered<N>| contents.matches(packet.id, bytes);
        if let Some(place) = self.owed.iter().position(is_it) {
            let (awaited, packet) = (self.owed[0], self.owed[place]);
            self.missed.extend(self.owed.drain(..place));
            self.owed.pop_front();
            if self.owed.is_empty() {
                // Starts the ring again, so that a flow with one packet on its way keeps to one cache line.
                self.owed.clear();
            }
            for old in self.missed.drain(..self.missed.len().saturating_sub(MISSED)) {
                self.forgotten = (self.forgotten.0 + 1, self.forgotten.1 + u64::from(old.struck));
            }
            return (Judgement::InOrder { packet, awaited }, place as u64 + 1);
        }
        let late = self.missed.iter().rposition(is_it).and_then(|place| self.missed.remove(place));
        let judgement = match late {
            Some(packet) => Judgement::Reordered(packet),
            None if contents.is_genuine(bytes) => Judgement::Repeated,
            None => Judgement::Corrupt,
        };
        (judgement, 0)
    }

    /// How many packets never came, and how many of those a fault excuses.
    pub(crate) fn losses(&self) -> (u64, u64) {
        let lost = (self.missed.len() + self.owed.len()) as u64 + self.forgotten.0;
        let struck = self.missed.iter().chain(&self.owed).filter(|packet| packet.struck).count() as u64;
        (lost, lost.min(struck + self.forgotten.1 + self.excuses))
    }

    pub(crate) fn unexcused(&self) -> impl Iterator<Item = &Offered<N>> {
        self.missed.iter().chain(&self.owed).filter(|packet| !packet.struck)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::traffic::{Contents, Sizes};

    #[test]
    fn every_kind_of_harm_is_told_apart() {
        let (contents, mut ledger) = (Contents::generated(Sizes::Fixed(60), 1), Ledger::default());
        let bytes = |id| {
            let mut packet = [0; 60];
            contents.write(PacketId(id), &mut packet);
            packet
        };
        for id in (0..5).map(PacketId) {
            ledger.offer(Offered { id, due: Time(0), phase: Phase::Steady, struck: false, note: () });
        }
        ledger.strike(&contents, &bytes(3));
        assert!(matches!(ledger.judge(&contents, &bytes(2)), (Judgement::InOrder { .. }, 3)));
        assert!(matches!(ledger.judge(&contents, &bytes(1)).0, Judgement::Reordered(_)));
        assert!(matches!(ledger.judge(&contents, &bytes(2)).0, Judgement::Repeated));
        assert!(matches!(ledger.judge(&contents, &bytes(4)[..59]).0, Judgement::Corrupt));
        assert_eq!(ledger.losses(), (3, 1));
    }
}

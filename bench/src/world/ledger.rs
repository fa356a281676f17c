//! What was offered on one bearer in one direction, and the judgement of what its receiver got.

use std::collections::VecDeque;

use baton_engine::Time;

use crate::report::Phase;
use crate::traffic::{Contents, PacketId};

/// How many passed-over packets are remembered, to tell a late one from a repeat.
const MISSED: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) struct Offered {
    pub id: PacketId,
    pub due: Time,
    /// When an uplink packet left the modelled radio.
    pub left_radio: Time,
    pub phase: Phase,
    /// The gateway sent it to a target just after the path switch.
    pub fresh: bool,
    /// An injected fault destroyed a copy that it may have needed.
    pub struck: bool,
}

pub(super) enum Judgement {
    /// With the first packet that was owed before it came, which may be itself.
    InOrder {
        packet: Offered,
        awaited: Offered,
    },
    Reordered(Offered),
    Repeated,
    Corrupt,
}

#[derive(Default)]
pub(super) struct Ledger {
    owed: VecDeque<Offered>,
    /// Passed over by a later packet.
    missed: VecDeque<Offered>,
    /// Missed so long ago that they are only counted, and how many of those were struck.
    forgotten: (u64, u64),
    /// Packets that a fault destroyed and that are known only by their number on the link.
    pub excuses: u64,
}

impl Ledger {
    pub(super) fn offer(&mut self, packet: Offered) {
        self.owed.push_back(packet);
    }

    pub(super) fn find(&mut self, id: PacketId) -> Option<&mut Offered> {
        let place = self.owed.binary_search_by_key(&id, |packet| packet.id).ok()?;
        self.owed.get_mut(place)
    }

    /// Notes that a fault destroyed a copy with these contents.
    pub(super) fn strike(&mut self, contents: &Contents, bytes: &[u8]) {
        let mut undelivered = self.missed.iter_mut().chain(&mut self.owed);
        if let Some(packet) = undelivered.find(|packet| !packet.struck && contents.matches(packet.id, bytes))
        {
            packet.struck = true;
        }
    }

    /// Returns the judgement, and how many packets are no longer owed.
    pub(super) fn judge(&mut self, contents: &Contents, bytes: &[u8]) -> (Judgement, u64) {
        let is_it = |packet: &Offered| contents.matches(packet.id, bytes);
        if let Some(place) = self.owed.iter().position(is_it) {
            let (awaited, packet) = (self.owed[0], self.owed[place]);
            self.missed.extend(self.owed.drain(..place));
            self.owed.pop_front();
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
    pub(super) fn losses(&self) -> (u64, u64) {
        let lost = (self.missed.len() + self.owed.len()) as u64 + self.forgotten.0;
        let struck = self.missed.iter().chain(&self.owed).filter(|packet| packet.struck).count() as u64;
        (lost, lost.min(struck + self.forgotten.1 + self.excuses))
    }

    pub(super) fn unexcused(&self) -> impl Iterator<Item = &Offered> {
        self.missed.iter().chain(&self.owed).filter(|packet| !packet.struck)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::traffic::Sizes;

    #[test]
    fn every_kind_of_harm_is_told_apart() {
        let (contents, mut ledger) = (Contents::generated(Sizes::Fixed(60), 1), Ledger::default());
        let bytes = |id| {
            let mut packet = [0; 60];
            contents.write(PacketId(id), &mut packet);
            packet
        };
        for id in (0..5).map(PacketId) {
            ledger.offer(Offered {
                id,
                due: Time(0),
                left_radio: Time(0),
                phase: Phase::Steady,
                fresh: false,
                struck: false,
            });
        }
        ledger.strike(&contents, &bytes(3));
        assert!(matches!(ledger.judge(&contents, &bytes(2)), (Judgement::InOrder { .. }, 3)));
        assert!(matches!(ledger.judge(&contents, &bytes(1)).0, Judgement::Reordered(_)));
        assert!(matches!(ledger.judge(&contents, &bytes(2)).0, Judgement::Repeated));
        assert!(matches!(ledger.judge(&contents, &bytes(4)[..59]).0, Judgement::Corrupt));
        assert_eq!(ledger.losses(), (3, 1));
    }
}

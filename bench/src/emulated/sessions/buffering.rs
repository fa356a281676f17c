//! The downlink of one gap, which the gateway has agreed to buffer or to duplicate.

use baton_engine::Time;

use super::plan::Procedure;
use crate::load::traffic::PacketId;

/// Packets offered after the gateway's answer and before the request that ends the gap. The gateway
/// surely met those in its new state. Those around them may have found it in either.
#[derive(Default)]
pub(super) struct Episode {
    /// The first and the last.
    span: Option<(PacketId, PacketId)>,
    pub began: Time,
    pub offered: u64,
    /// How many of them have come on the new tunnel, and whether the first and the last were among those.
    pub came: u64,
    ends_came: (bool, bool),
    /// What has come on the new tunnel from the gap or before it, and so from the buffer.
    released: u64,
    /// How much that was at the first hole in the gap's packets, and how many holes there are.
    before_hole: Option<u64>,
    holes: u64,
    /// How many of the gap's packets came on the old tunnel, and how many second copies the UE has had.
    pub on_old_tunnel: u64,
    pub copies: u64,
    /// A finding has been raised for it.
    pub is_blamed: bool,
}

impl Episode {
    pub(super) fn offered(&mut self, id: PacketId, now: Time) {
        let first = self.span.map_or(id, |(first, _)| first);
        self.began = if self.span.is_none() { now } else { self.began };
        (self.span, self.offered) = (Some((first, id)), self.offered + 1);
    }

    pub(super) fn includes(&self, id: PacketId) -> bool {
        self.span.is_some_and(|(first, last)| (first..=last).contains(&id))
    }

    /// Notes a packet that has come on the new tunnel.
    pub(super) fn arrived(&mut self, id: PacketId, ends_hole: bool) {
        let Some((first, last)) = self.span.filter(|&(_, last)| id <= last) else { return };
        if ends_hole && id > first {
            self.before_hole.get_or_insert(self.released);
            self.holes += 1;
        }
        self.released += 1;
        self.came += u64::from(id >= first);
        self.ends_came = (self.ends_came.0 || id == first, self.ends_came.1 || id == last);
    }

    pub(super) fn is_whole(&self, procedure: Procedure) -> bool {
        match procedure {
            Procedure::Buffered | Procedure::Paging => self.came + self.on_old_tunnel >= self.offered,
            Procedure::Duplicate => self.copies >= self.on_old_tunnel,
            Procedure::PathSwitch | Procedure::Indirect => true,
        }
    }

    /// A full buffer drops its newest packets or its oldest. The very newest may have reached the gateway after
    /// the request, and so have passed. Scattered holes are plain losses.
    pub(super) fn has_overflowed(&self) -> bool {
        let lost = self.offered.saturating_sub(self.came);
        lost > 0 && (self.ends_came != (true, true) || self.holes == 1 && lost > 1)
    }

    /// How many packets the buffer gave back, if it has overflowed.
    pub(super) fn depth(&self) -> u64 {
        self.before_hole.filter(|&held| held > 0).unwrap_or(self.released)
    }
}

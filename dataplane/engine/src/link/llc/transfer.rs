//! An acknowledged link moves to another node with no new SABM.
//!
//! An I frame cannot be built twice, and the mobile forgets one that is acknowledged. So the link moves
//! once the mobile has acknowledged every frame, and has been told of none but those of whole N-PDUs.
//! Then numbers say all there is to say of it.

use super::abm::{Abm, Departure, Mode};
use super::arq::Arq;
use super::terms::Terms;
use crate::shared::{LlcState, Snapshot};

impl Abm {
    /// Takes no more N-PDUs. True once the link can move.
    pub(crate) fn drain(&mut self) -> bool {
        if self.departure == Departure::Staying {
            self.departure = Departure::Draining;
        }
        if self.departure == Departure::Draining && !self.awaits_mobile() && !self.is_receiving() {
            self.departure = Departure::Ready(self.arq.v_r);
        }
        self.departure != Departure::Draining
    }

    /// The move is cancelled.
    pub(crate) fn stay(&mut self) {
        self.departure = Departure::Staying;
    }

    /// Puts the link in a status, if it can move. The counts there are those of its cipher inputs, which
    /// differ from V(S) and V(R) by whole turns.
    pub(crate) fn describe(&self, status: Snapshot) -> Snapshot {
        let Departure::Ready(whole) = self.departure else { return status };
        let llc = Some(LlcState { up: whole + self.origin, ..self.llc.state() });
        Snapshot { llc, up_beyond: self.terms.pack(), ..status }
    }

    /// Becomes the link that the source has described. Returns the rest of its status.
    pub(crate) fn take_over(&mut self, state: LlcState, status: Snapshot) -> Snapshot {
        self.llc.adopt(state);
        (self.base, self.origin, self.mode) = (state.base, 0, Mode::Confirmed);
        (self.arq, self.terms) = (Arq::at(state.down, state.up), Terms::unpack(status.up_beyond));
        self.keep_terms();
        Snapshot { up_beyond: 0, ..status }
    }
}

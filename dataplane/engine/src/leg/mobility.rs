//! What the control thread's mobility management does to a leg on Gb.

use baton_wire::Bvci;

use super::state::Leg;
use crate::counters::DropReason;
use crate::id::PathId;
use crate::shared::{Context, Sighting};
use crate::time::Time;

/// A change in where a mobile is, or whether it listens.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mobility {
    /// It has been heard.
    Ready,
    /// Radio contact is lost, so the next packet waits and asks for paging.
    Standby,
    /// It is being paged, and the next frame from it is its answer.
    Paged,
    /// It has not answered, so what waits is dropped.
    NotReached,
    /// Whether it is in a circuit-switched call.
    Suspended(bool),
    /// It is in this cell now, at this BSS.
    Cell(Bvci, PathId),
    /// Answered by `Sighting::Link`.
    DescribeLink,
}

impl Leg {
    pub(crate) fn start(&mut self, now: Time) {
        if self.link.as_llc().is_some_and(|llc| llc.is_standard) {
            self.up.presence.start_timer(now);
        }
    }

    pub(crate) fn manage(&mut self, cx: &mut Context, change: Mobility) {
        let (Some(llc), presence) = (self.link.llc(), &mut self.up.presence) else { return };
        match change {
            Mobility::Ready => presence.make_ready(cx),
            Mobility::Standby => presence.stand_by(false),
            Mobility::Paged => presence.stand_by(true),
            Mobility::NotReached => {
                presence.stand_by(false);
                cx.discard_all(&mut self.down.pending, DropReason::NotReached);
            }
            Mobility::Suspended(suspended) => presence.suspend(suspended),
            Mobility::Cell(bvci, path) => {
                (llc.address.bvci, self.radio.path) = (bvci, path);
                // Its place was in the old cell's bucket.
                cx.shared.flow.forget(cx.owner, cx.bearer);
            }
            Mobility::DescribeLink => cx.sight(Sighting::Link(llc.state())),
        }
    }
}

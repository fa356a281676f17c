//! What a bearer tells the control thread, and the numbers that pass between the ends of a handover.

use baton_wire::Bvci;
use serde::{Deserialize, Serialize};

use super::keystream::LlcState;
use crate::method::Method;
use crate::number::Number;

/// A source bearer's numbers at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Snapshot {
    /// The plan's method, or `end-marker` in place of one that needs GTP-U SNs and has none.
    pub method: Method,
    /// The first number that the source's radio was not given.
    pub down_next: Number,
    /// The GTP-U SN of the packet that gets `down_next`.
    pub down_gtp_sn: Option<u16>,
    /// The number after all that was forwarded. Only an answer has it.
    pub down_end: Option<Number>,
    /// The first packet that the source BSS did not wholly deliver.
    pub down_resume: Option<Number>,
    /// The first uplink packet not yet received. Absent when a marker carries it.
    pub up_next: Option<Number>,
    /// Bit n is set if `up_next + 1 + n` was received and forwarded. The clear bits below are the gaps.
    /// An acknowledged link that is transferred has none, and gives N201-I, mD and kD here, in 16 bits each.
    pub up_beyond: u64,
    /// The GTP-U SN of the next uplink packet, if they are numbered.
    pub up_gtp_sn: Option<u16>,
    /// The link, if it is LLC.
    pub llc: Option<LlcState>,
    /// The first cipher input that the source will never use: where a fresh link may start.
    pub fresh_input: u32,
}

/// What a mobile says of one flow when it arrives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// The first downlink packet that it lacks.
    pub down_next: Number,
    /// Bit n is set if it has `down_next + 1 + n`.
    pub down_beyond: u64,
    /// The number after the highest that it has.
    pub down_end: Number,
    /// The number after the last uplink packet that it sent to the source.
    pub up_end: Number,
}

impl Report {
    pub(crate) fn has(&self, number: Number) -> bool {
        match number.since(self.down_next) {
            ahead @ 1..=64 => self.down_beyond >> (ahead - 1) & 1 == 1,
            ahead => ahead < 0,
        }
    }
}

/// Which of a mobile's moves is meant, so that a late answer cannot touch the next one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Attempt(pub u32);

/// What has happened to a bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum News {
    /// The source's link is steady, and these are its numbers.
    Prepared(Attempt, Snapshot),
    /// With the next uplink number that the source expects.
    Forwarding(Attempt, Number),
    /// The source has handed the link over, with these numbers.
    Stopped(Attempt, Snapshot),
    /// The source's numbers, as `Step::Query` asked.
    Answer(Attempt, Snapshot),
    /// The gateway's End Marker has been passed on.
    Drained(Attempt),

    /// The first uplink from the mobile, or delivery status from its radio, at a target.
    Heard,
    /// A marker that carries a number has not come.
    Ask,
    /// The target has taken over, and forwarding has ended.
    Settled,

    /// The key is near the end of its keystream.
    KeyWearing,
    /// The bearer has stopped sending, or cannot move, until it has a new key.
    KeySpent,
    /// The mobile does not answer on its link.
    LinkLost,
    /// Under the lease of this number, the link wants the inputs up to where this one would begin.
    Lease(u64, LlcState),
}

/// What a bearer on Gb has learnt of its mobile, or needs of it.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sighting {
    /// It is in STANDBY and a packet waits, so it must be paged.
    Wanted,
    /// It has sent a frame since it was paged.
    Answered,
    /// It has sent a sound frame from another cell of its routing area.
    Cell(Bvci),
    /// The link as it is now.
    Link(LlcState),
}

//! What a leg is made from.

use std::time::Duration;

use baton_wire::{Bvci, GtpSn, Tlli};

use crate::id::{Owner, PathId, Tunnel};
use crate::link::Link;
use crate::number::Number;

/// All that a worker needs to serve a bearer.
#[derive(Debug)]
pub struct BearerSpec {
    /// Comes back in the bearer's events.
    pub owner: Owner,
    /// Where uplink goes.
    pub core: Tunnel,
    /// The BSS or radio, and the only host whose uplink is taken.
    pub radio: PathId,
    /// How packets are framed for it.
    pub link: Link,
    /// The UDP source port of its GTP-U, which spreads bearers over the next hop's queues.
    pub source_port: u16,
    /// For the outer header of all that it sends.
    pub dscp: u8,
    /// How long it keeps what it has sent.
    pub retention: Retention,
    /// The number of the next downlink packet.
    pub down_next: Number,
    /// The number of the next uplink packet that is expected.
    pub up_next: Number,
    /// The GTP-U SN expected from the gateway, if it numbers its packets.
    pub down_gtp_sn: Option<GtpSn>,
    /// The GTP-U SN of the next uplink packet, if they are numbered.
    pub up_gtp_sn: Option<GtpSn>,
}

/// How long a packet is kept after it was sent to the radio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
    /// Not at all.
    None,
    /// For the flow's delay budget, in milliseconds.
    Budget(u16),
    /// Until the far end reports it delivered, or the discard timer ends.
    UntilDelivered,
    /// Until the link acknowledges it, however long that takes.
    UntilAcknowledged,
}

impl Retention {
    pub(crate) fn lifetime(self, discard: Duration) -> Duration {
        match self {
            Self::Budget(millis) => Duration::from_millis(millis.into()),
            _ => discard,
        }
    }
}

/// Where the source forwards to.
#[derive(Clone, Copy, Debug)]
pub struct Forwarding {
    /// For downlink packets and their End Marker.
    pub downlink: Tunnel,
    /// For uplink packets beyond a gap.
    pub uplink: Tunnel,
    /// The mobile's address at the target BSS, for `frame-forwarding-direct`.
    pub direct: Option<(PathId, Bvci, Tlli)>,
}

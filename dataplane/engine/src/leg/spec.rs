//! What a leg is made from.

use std::time::Duration;

use baton_wire::{Bvci, GtpSn, Tlli};

use crate::id::{Owner, PathId, Tunnel};
use crate::link::Link;
use crate::number::Number;

#[derive(Debug)]
pub struct BearerSpec {
    pub owner: Owner,
    /// Where uplink goes.
    pub core: Tunnel,
    pub radio: PathId,
    pub link: Link,
    /// The UDP source port of its GTP-U, which spreads bearers over the next hop's queues.
    pub source_port: u16,
    pub dscp: u8,
    pub retention: Retention,
    pub down_next: Number,
    pub up_next: Number,
    /// The GTP-U SN expected from the gateway, if it numbers its packets.
    pub down_gtp_sn: Option<GtpSn>,
    /// The GTP-U SN of the next uplink packet, if they are numbered.
    pub up_gtp_sn: Option<GtpSn>,
}

/// How long a packet is kept after it was sent to the radio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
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
    pub downlink: Tunnel,
    pub uplink: Tunnel,
    /// The mobile's address at the target BSS, for `frame-forwarding-direct`.
    pub direct: Option<(PathId, Bvci, Tlli)>,
}

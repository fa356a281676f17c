//! A method resolved into its choices over one shared mechanism. A new method is a new row.

use crate::method::{DownlinkStatus, Kind, Method, Plan, UplinkMethod};

/// What the source puts on the forwarding tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carries {
    /// No packets at all.
    Nothing,
    /// Finished LLC frames.
    Frames,
    /// Finished LLC frames, straight to the target BSS.
    FramesDirect,
    /// N-PDUs, each with its number and the count of its first LLC frame.
    Positions,
    /// Packets with their numbers.
    Numbers,
    /// Packets with no number, unless the source's radio had them. The gateway's GTP-U SN orders them.
    GatewaySequence,
    /// The same, ordered by a GTP-U SN that the source counts from zero.
    OwnSequence,
}

/// How the target's link begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// It is the source's link.
    Continued,
    /// The source first resets its link by XID, and the target continues that.
    Reset,
    /// A new IOV under the same key, and at most this frame size.
    Fresh(u16),
    /// A new key.
    Rekeyed,
}

/// What the target does with forwarded packets before the mobile arrives.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Early {
    Send,
    Hold,
    Discard,
}

/// How the target learns the first number to give.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    /// From the request that prepares it.
    Preparation,
    /// From the source's SN status.
    Status,
    /// From what the mobile reports on arrival.
    Report,
    /// Numbers do not carry over, in either direction.
    Anew,
}

/// How the mobile learns of the target's link.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Announce {
    /// In the handover command.
    Command,
    /// In the command, and it switches at the first frame with the duplicate flag.
    Flag,
    /// It is not told.
    Never,
}

/// What the two ends of a handover do. They ask this, and never which method it is.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strategy {
    pub kind: Kind,
    pub lossless: bool,
    pub carries: Carries,
    pub start: Start,
    pub early: Early,
    pub anchor: Anchor,
    pub announce: Announce,
    /// Both ends send again what may not have got through.
    pub resends: bool,
    /// The source BSS deletes unacknowledged frames, so after a cancel the ends may disagree on OC.
    pub deletes_frames: bool,
    /// The target sends nothing until it has the source's SN status.
    pub awaits_status: bool,
    /// The target sends nothing until the mobile has said what it received.
    pub needs_report: bool,
    /// Fresh packets get their numbers from the gateway's GTP-U SN, and so do not wait.
    pub numbers_by_offset: bool,
    /// The End Marker carries the first fresh number, so the target asks for that if it is lost.
    pub numbered_marker: bool,
    /// The source has the gateway stop sending before the handover.
    pub suspends_gateway: bool,
    /// How the uplink moves, where there is a choice.
    pub uplink: Option<UplinkMethod>,
}

impl Strategy {
    /// Whether the source keeps sending to its radio until the mobile has arrived.
    pub fn duplicates(&self) -> bool {
        self.early != Early::Hold
    }

    /// On an acknowledged link. Only the node that hears the acknowledgements can send on that, so one
    /// that is continued is not duplicated.
    pub(crate) fn on_acknowledged_link(self) -> Self {
        match self.start {
            Start::Continued => Self { carries: Carries::Numbers, early: Early::Hold, ..self },
            _ => self,
        }
    }
}

impl Plan {
    /// The table of methods.
    #[doc(hidden)]
    pub fn strategy(self) -> Strategy {
        use {Carries::*, Start::*};
        let gprs = |carries, start, early| Strategy {
            kind: Kind::Gprs,
            lossless: true,
            carries,
            start,
            early,
            anchor: Anchor::Status,
            announce: Announce::Command,
            resends: false,
            deletes_frames: false,
            awaits_status: true,
            needs_report: false,
            numbers_by_offset: false,
            numbered_marker: false,
            suspends_gateway: false,
            uplink: None,
        };
        let lte = |carries| Strategy {
            kind: Kind::Lte,
            resends: true,
            awaits_status: false,
            uplink: Some(self.uplink_method),
            ..gprs(carries, Rekeyed, Early::Hold)
        };
        let (dual, held) = (gprs(Numbers, Fresh(500), Early::Send), gprs(Numbers, Fresh(1520), Early::Hold));
        let by_offset = Strategy { numbers_by_offset: true, ..lte(GatewaySequence) };
        match self.method {
            Method::FrameForwarding => gprs(Frames, Continued, Early::Send),
            Method::FrameForwardingDirect => gprs(FramesDirect, Continued, Early::Send),
            Method::StateTransfer => gprs(Positions, Continued, Early::Send),
            Method::XidReset => gprs(Positions, Reset, Early::Send),
            Method::DualEntity => Strategy { start: Fresh(1000), ..dual },
            Method::DuplicateFlag => Strategy { announce: Announce::Flag, ..dual },
            Method::NaiveDuplication => Strategy { announce: Announce::Never, lossless: false, ..dual },
            Method::SequenceTracking => {
                let needs_report = self.downlink_status == DownlinkStatus::Mobile;
                Strategy { resends: true, deletes_frames: true, needs_report, ..held }
            }
            Method::Acknowledged => Strategy { resends: true, needs_report: true, ..held },
            Method::ForwardOnly => Strategy { lossless: false, ..held },
            Method::LossyBicast => Strategy { early: Early::Discard, lossless: false, ..held },
            Method::OffsetAtPrepare => Strategy { anchor: Anchor::Preparation, ..by_offset },
            Method::OffsetAtStatus => by_offset,
            Method::UeReport => Strategy { anchor: Anchor::Report, needs_report: true, ..lte(OwnSequence) },
            Method::EndMarker => lte(OwnSequence),
            Method::LastSequence => Strategy { suspends_gateway: true, ..lte(GatewaySequence) },
            Method::SourceNumbered => Strategy { numbered_marker: true, ..lte(Numbers) },
            Method::NoForwarding => {
                Strategy { lossless: false, uplink: Some(UplinkMethod::ResumeMessage), ..lte(Nothing) }
            }
            Method::Bridge => Strategy {
                kind: Kind::Tunnel,
                anchor: Anchor::Anew,
                ..gprs(OwnSequence, Rekeyed, Early::Hold)
            },
        }
    }

    /// The plan to follow in place of one that needs GTP-U SNs, with a gateway that gives none.
    #[doc(hidden)]
    pub fn without_gateway_sequence(self) -> Self {
        Self { method: Method::EndMarker, ..self }
    }
}

impl Method {
    fn strategy(self) -> Strategy {
        Plan { method: self, ..Plan::default() }.strategy()
    }

    /// The kind of bearer that it is made for. `Bridge` serves any kind.
    pub fn kind(self) -> Kind {
        self.strategy().kind
    }

    /// Whether it promises every packet once, in order and intact.
    pub fn is_lossless(self) -> bool {
        self.strategy().lossless
    }

    /// What its source forwards.
    pub fn carries(self) -> Carries {
        self.strategy().carries
    }

    /// How its target's link begins.
    pub fn start(self) -> Start {
        self.strategy().start
    }

    /// Whether the source keeps sending to its radio until the mobile has arrived.
    pub fn duplicates(self) -> bool {
        self.strategy().duplicates()
    }

    /// Whether both ends send again what may not have got through. If so, the source's radio stops
    /// at the command; if not, it first sends what it has.
    pub fn resends(self) -> bool {
        self.strategy().resends
    }
}

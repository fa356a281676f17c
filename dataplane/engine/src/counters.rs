//! Every outcome that is counted. The report, the metrics and the docs all use this one list.

use baton_wire::Error;

use crate::id::Inlet;

macro_rules! reasons {
    ($($variant:ident $name:literal $meaning:literal)*) => {
        /// Why a packet went no further.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum DropReason {
            $(#[doc = $meaning] $variant,)*
        }

        impl DropReason {
            /// Every one, in order.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name in reports and metrics.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What it means, in a sentence.
            pub fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => $meaning,)*
                }
            }
        }
    };
}

reasons! {
    MalformedIp "malformed_ip" "The Ethernet, IP or UDP header is cut short or wrong."
    MalformedGtp "malformed_gtp" "The GTP-U header or its extension chain is cut short or wrong."
    MalformedGb "malformed_gb" "The NS or BSSGP PDU is cut short or wrong."
    MalformedLink "malformed_link" "The LLC, SNDCP or PDCP header is cut short or wrong."
    NotOurs "not_ours" "Not UDP to one of the node's ports."
    Unsupported "unsupported" "A message type, mandatory extension or compression that the node does not use."
    Fragment "fragment" "An outer IP fragment that could not be reassembled."
    UnknownTeid "unknown_teid" "No bearer has this TEID."
    UnknownTlli "unknown_tlli" "No bearer has this cell, TLLI and SAPI."
    WrongSender "wrong_sender" "Not from the radio or peer that this tunnel belongs to."
    BadFcs "bad_fcs" "The LLC checksum is wrong after deciphering."
    SentClear "sent_clear" "An unciphered frame on a ciphered link."
    StrayFlag "stray_flag" "A frame with the duplicate flag, outside a handover."
    FrameRejected "frame_rejected" "The mobile reported a frame as wrong (FRMR)."
    Deferred "deferred" "An XID command during a handover, which the mobile repeats."
    StrayMarker "stray_marker" "An End Marker that ends nothing, or one that a gateway has repeated."
    Repeat "repeat" "A second copy."
    AlreadyDelivered "already_delivered" "A forwarded packet that the mobile is known to have."
    TooLate "too_late" "Its place in the sequence had been given to another packet."
    Incomplete "incomplete" "A segment whose N-PDU never became whole."
    OutOfOrder "out_of_order" "Uplink beyond a gap at the move, which the mobile sends again."
    BeforeArrival "before_arrival" "Bicast to a cell that the mobile had not reached."
    NotForwarded "not_forwarded" "Left at the source by a method that forwards nothing."
    TooLong "too_long" "More than 16 segments, or more than a buffer holds."
    KeySpent "key_spent" "Sending it would repeat a keystream. The bearer needs a new key."
    BearerFull "bearer_full" "The bearer holds as many packets as it may, or has half of its PDCP SNs in flight."
    StoreFull "store_full" "The pool for held packets has no room for this bearer."
    Released "released" "Still held when its bearer was released."
    Overload "overload" "A user packet dropped unread, since more was arriving than the port could hold."
    NoBuffer "no_buffer" "The port had no free buffer."
    NoRoute "no_route" "The next hop is not known."
    HandoffFull "handoff_full" "The ring to the bearer's worker was full."
    SignallingFull "signalling_full" "The ring to the control thread was full, or nearly so and its sender had had its share."
    EventsFull "events_full" "Not a packet: an event for the control thread found no room."
    Congestion "congestion" "Its outer header was marked for congestion, and the packet inside cannot carry the mark."
    NotReached "not_reached" "Held for a mobile that did not answer its paging."
    UnknownUe "unknown_ue" "No session has this UE address."
    NoRule "no_rule" "None of its session's PDRs matches it."
    RuleDrops "rule_drops" "Its FAR says to drop it."
    ForgedSource "forged_source" "Uplink from an address that is not its session's."
    Intrusion "intrusion" "Uplink addressed to the gateway's own GTP-U or PFCP port."
    GateClosed "gate_closed" "A QER's gate is closed."
    OverRate "over_rate" "Beyond a QER's maximum bit rate."
    QuotaSpent "quota_spent" "A URR's quota is used up."
    SessionFull "session_full" "The session buffers as many packets as it may."
}

impl DropReason {
    /// `malformed`, unless the packet is sound and only of a kind that the node does not use.
    pub(crate) fn of(error: Error, malformed: Self) -> Self {
        match error {
            Error::GtpExtensionUnknown(_) | Error::UnknownMessage(_) | Error::PdcpControl(_) => {
                Self::Unsupported
            }
            _ => malformed,
        }
    }
}

/// One worker's totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Frames taken from the port.
    pub received: u64,
    /// Frames given to the port.
    pub sent: u64,
    /// Their octets, from the Ethernet header on.
    pub sent_bytes: u64,
    /// User packets from the gateway, and their octets.
    pub downlink: u64,
    /// Without the tunnel's headers.
    pub downlink_bytes: u64,
    /// User packets to the gateway, and their octets.
    pub uplink: u64,
    /// Without the tunnel's headers.
    pub uplink_bytes: u64,
    /// Packets and frames sent on forwarding tunnels, and their octets.
    pub forwarded: u64,
    /// Without the tunnel's headers.
    pub forwarded_bytes: u64,
    /// Packets that reached this worker and belong to another.
    pub handed_off: u64,
    /// Markers, status reports and LLC commands that were for this node, and did their work here.
    pub consumed: u64,
    /// How many it has now.
    pub bearers: u64,
    /// How much of the store is in use now.
    pub held_bytes: u64,
    /// The most that ever was.
    pub peak_held_bytes: u64,
    /// What went no further.
    pub drops: Drops,
}

impl Counters {
    /// Counts a message that passed through with `len` octets of user data.
    #[inline]
    pub(crate) fn count_relayed(&mut self, from: Inlet, len: usize) {
        let (packets, bytes) = match from {
            Inlet::Core => (&mut self.downlink, &mut self.downlink_bytes),
            _ => (&mut self.uplink, &mut self.uplink_bytes),
        };
        *packets += u64::from(len > 0);
        *bytes += len as u64;
    }
}

/// How many packets were dropped, for each reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Drops {
    all: [u64; DropReason::ALL.len()],
    /// Among them, of the node's own signalling.
    signalling: [u64; DropReason::ALL.len()],
}

impl Default for Drops {
    fn default() -> Self {
        Self { all: [0; DropReason::ALL.len()], signalling: [0; DropReason::ALL.len()] }
    }
}

impl Drops {
    /// Counts so many more.
    #[inline]
    pub fn add(&mut self, reason: impl Into<DropReason>, packets: usize) {
        self.all[reason.into() as usize] += packets as u64;
    }

    /// Counts one, which may be signalling.
    pub(crate) fn add_one(&mut self, reason: DropReason, is_signalling: bool) {
        self.add(reason, 1);
        self.signalling[reason as usize] += u64::from(is_signalling);
    }

    /// The part of a reason's count that is no user's packet.
    #[doc(hidden)]
    pub fn signalling(&self, reason: DropReason) -> u64 {
        let is_all = matches!(reason, DropReason::SignallingFull | DropReason::EventsFull);
        (if is_all { &self.all } else { &self.signalling })[reason as usize]
    }

    /// The count for one reason.
    pub fn get(&self, reason: impl Into<DropReason>) -> u64 {
        self.all[reason.into() as usize]
    }

    /// The count for all reasons.
    pub fn total(&self) -> u64 {
        self.all.iter().sum()
    }
}

/// An engine's account of its packets, in buffers or in its store. Each way of ending one is counted
/// where it happens, so a packet that goes uncounted shows in the `balance`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ledger {
    pub received: u64,
    /// Copies, segments, fragments and the node's own messages, and drops counted around the engine.
    pub made: u64,
    pub sent: u64,
    /// To the control thread, another worker or the node itself.
    pub passed_on: u64,
    pub consumed: u64,
    /// No longer needed, since a copy or a larger packet went on.
    pub retired: u64,
    pub dropped: u64,
    pub held: u64,
}

impl Ledger {
    /// Packets in less packets out, which is zero at any moment.
    pub fn balance(&self) -> i64 {
        let out = self.sent + self.passed_on + self.consumed + self.retired + self.dropped + self.held;
        (self.received + self.made).wrapping_sub(out) as i64
    }
}

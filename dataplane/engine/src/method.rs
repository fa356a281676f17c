//! The names of handover methods and their options. `strategy` says what each does.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// An enum whose variants have the names that users type.
macro_rules! named {
    ($(#[$doc:meta])* $type:ident { $($(#[$attribute:meta])* $variant:ident $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum $type {
            $($(#[$attribute])* #[serde(rename = $name)] $variant,)*
        }

        impl $type {
            /// Every one, in order.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// As users type it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let known = Self::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(&text.replace('_', "-")));
                known.copied().ok_or_else(|| format!("`{text}` is not one of {}", [$($name),*].join(", ")))
            }
        }
    };
}

named! {
    /// How a bearer's downlink moves.
    Method {
        /// The source forwards finished LLC frames, and the target relays them.
        #[default]
        FrameForwarding "frame-forwarding",
        /// The source sends the same frames straight to the target BSS.
        FrameForwardingDirect "frame-forwarding-direct",
        /// The target builds the same frames from N-PDUs and a replica of the link.
        StateTransfer "state-transfer",
        /// The same, after the source has reset the link to initial parameters.
        XidReset "xid-reset",
        /// The mobile runs a second LLC entity for the target's fresh link.
        DualEntity "dual-entity",
        /// The mobile resets its entity at the first frame with a flag.
        DuplicateFlag "duplicate-flag",
        /// Both ends track N-PDU numbers, and send again what did not get through.
        SequenceTracking "sequence-tracking",
        /// The same, with LLC in acknowledged mode.
        Acknowledged "acknowledged",
        /// Forwarding starts at the command, and nothing is sent again.
        ForwardOnly "forward-only",
        /// Packets go to both cells, and the target discards them until the mobile arrives.
        LossyBicast "lossy-bicast",
        /// The target sends on a link that the mobile knows nothing of. For the bench only.
        NaiveDuplication "naive-duplication",
        /// The preparation pairs a PDCP SN with a GTP-U SN, so fresh packets do not wait.
        OffsetAtPrepare "offset-at-prepare",
        /// Numbering goes on from what the UE reports.
        UeReport "ue-report",
        /// The SN status gives that pair.
        OffsetAtStatus "offset-at-status",
        /// Fresh packets wait for the End Marker.
        EndMarker "end-marker",
        /// The gateway stops, and names its last GTP-U SN.
        LastSequence "last-sequence",
        /// The source numbers all that it forwards, and the End Marker too.
        SourceNumbered "source-numbered",
        /// What the source holds is lost.
        NoForwarding "no-forwarding",
        /// Between technologies: the source drains its radio, and numbers start anew.
        Bridge "bridge",
    }
}

named! {
    /// How an `lte` bearer's uplink moves.
    UplinkMethod {
        /// The SN status says where the UE resumes.
        ResumeMessage "resume-message",
        /// A marker on the forwarding tunnel says so.
        ResumeMarker "resume-marker",
        /// The source forwards what is out of order, and the UE sends only the gaps.
        #[default]
        MissingList "missing-list",
    }
}

named! {
    /// How `sequence-tracking` learns where to resume the downlink.
    DownlinkStatus {
        /// The mobile says what it expects next.
        #[default]
        Mobile "mobile",
        /// The source BSS says how many frames it deleted.
        BssCount "bss-count",
        /// It returns their LLC headers.
        BssHeaders "bss-headers",
        /// It returns them whole.
        BssFrames "bss-frames",
        /// From the oldest packet that was retained.
        Estimate "estimate",
    }
}

named! {
    /// How the mobile learns where to resume the uplink under `sequence-tracking`.
    UplinkStatus {
        /// The command has the number that the source expects.
        #[default]
        Command "command",
        /// The command has the BSS's last acknowledgements.
        BssReport "bss-report",
        /// The BSS stops acknowledging, and the target drops repeats.
        BssStop "bss-stop",
        /// From its own view, and the target drops repeats.
        Local "local",
    }
}

named! {
    /// What a node does to a bearer's packets.
    Kind {
        /// SNDCP and LLC, as an SGSN.
        #[default]
        Gprs "gprs",
        /// PDCP, as an eNodeB.
        Lte "lte",
        /// Relays GTP-U.
        Tunnel "tunnel",
    }
}

/// A method with its options: all that the two ends of one move must agree on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// How the downlink moves.
    pub method: Method,
    /// For the LTE methods.
    pub uplink_method: UplinkMethod,
    /// For `sequence-tracking`.
    pub downlink_status: DownlinkStatus,
    /// For `sequence-tracking`.
    pub uplink_status: UplinkStatus,
}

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
            pub const ALL: &[Self] = &[$(Self::$variant),*];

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
        #[default]
        FrameForwarding "frame-forwarding",
        FrameForwardingDirect "frame-forwarding-direct",
        StateTransfer "state-transfer",
        XidReset "xid-reset",
        DualEntity "dual-entity",
        DuplicateFlag "duplicate-flag",
        SequenceTracking "sequence-tracking",
        Acknowledged "acknowledged",
        ForwardOnly "forward-only",
        LossyBicast "lossy-bicast",
        NaiveDuplication "naive-duplication",
        OffsetAtPrepare "offset-at-prepare",
        UeReport "ue-report",
        OffsetAtStatus "offset-at-status",
        EndMarker "end-marker",
        LastSequence "last-sequence",
        SourceNumbered "source-numbered",
        NoForwarding "no-forwarding",
        Bridge "bridge",
    }
}

named! {
    /// How an `lte` bearer's uplink moves.
    UplinkMethod {
        ResumeMessage "resume-message",
        ResumeMarker "resume-marker",
        #[default]
        MissingList "missing-list",
    }
}

named! {
    /// How `sequence-tracking` learns where to resume the downlink.
    DownlinkStatus {
        #[default]
        Mobile "mobile",
        BssCount "bss-count",
        BssHeaders "bss-headers",
        BssFrames "bss-frames",
        Estimate "estimate",
    }
}

named! {
    /// How the mobile learns where to resume the uplink under `sequence-tracking`.
    UplinkStatus {
        #[default]
        Command "command",
        BssReport "bss-report",
        BssStop "bss-stop",
        Local "local",
    }
}

named! {
    /// What a node does to a bearer's packets.
    Kind {
        #[default]
        Gprs "gprs",
        Lte "lte",
        Tunnel "tunnel",
    }
}

/// A method with its options: all that the two ends of one move must agree on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    pub method: Method,
    pub uplink_method: UplinkMethod,
    pub downlink_status: DownlinkStatus,
    pub uplink_status: UplinkStatus,
}

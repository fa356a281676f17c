//! Elements that are rows of flags. Each release may add an octet, so any length from one is read.

use core::fmt;
use core::ops::{BitOr, BitOrAssign};

use super::cause::{Cause, Fault};
use super::element::Value;
use crate::cursor::Writer;

macro_rules! flags {
    ($($(#[$doc:meta])* $name:ident, $octets:literal { $($bit:literal $flag:ident $text:literal)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Eq)]
        pub struct $name {
            /// The first octet is the lowest.
            bits: u32,
            octets: u8,
        }

        impl $name {
            /// No flag.
            pub const NONE: Self = Self::from_bits(0);
            $(#[doc = $text] pub const $flag: Self = Self::from_bits(1 << $bit);)*

            /// The flags of four octets, the first of which is the lowest.
            pub const fn from_bits(bits: u32) -> Self {
                Self { bits, octets: $octets }
            }

            /// The inverse of `from_bits`.
            pub const fn bits(self) -> u32 {
                self.bits
            }

            /// Whether any of `flags` is set.
            pub const fn has(self, flags: Self) -> bool {
                self.bits & flags.bits != 0
            }

            /// The same flags, to be written in the one to four octets that some release has.
            pub fn in_octets(self, octets: u8) -> Self {
                Self { octets: octets.clamp(1, 4), ..self }
            }

            /// The standard's names of those that are set.
            pub fn names(self) -> impl Iterator<Item = &'static str> {
                [$((Self::$flag, stringify!($flag))),*]
                    .into_iter()
                    .filter_map(move |(flag, name)| self.has(flag).then_some(name))
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::NONE
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.bits == other.bits
            }
        }

        impl BitOr for $name {
            type Output = Self;

            fn bitor(self, other: Self) -> Self {
                Self { bits: self.bits | other.bits, ..self }
            }
        }

        impl BitOrAssign for $name {
            fn bitor_assign(&mut self, other: Self) {
                self.bits |= other.bits;
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_set().entries(self.names()).finish()
            }
        }

        impl Value<'_> for $name {
            #[inline]
            fn read(value: &[u8]) -> Result<Self, Fault> {
                read(value).map(|(bits, octets)| Self { bits, octets })
            }

            #[inline]
            fn write(&self, w: &mut Writer<'_>) {
                w.bytes(&self.bits.to_le_bytes()[..self.octets.into()]);
            }
        }
    )*};
}

#[inline]
fn read(value: &[u8]) -> Result<(u32, u8), Fault> {
    let known = &value[..value.len().min(4)];
    let bits = known.iter().rev().fold(0, |bits, &octet| bits << 8 | u32::from(octet));
    if known.is_empty() { Err(Cause::INVALID_LENGTH.into()) } else { Ok((bits, known.len() as u8)) }
}

flags! {
    /// What a FAR does (8.2.26). Release 15 has one octet.
    ApplyAction, 2 {
        0 DROP "Drop."
        1 FORW "Forward."
        2 BUFF "Buffer."
        3 NOCP "Notify the CP function of the first packet buffered."
        4 DUPL "Send a second copy."
    }
    /// PFCPSMReq-Flags (8.2.31), and PFCPSRRsp-Flags (8.2.32), which has only DROBU.
    ModificationFlags, 1 {
        0 DROBU "Drop the buffered packets."
        1 SNDEM "Send an End Marker on the old tunnel."
        2 QAURR "Query all URRs."
    }
    /// What a URR measures (8.2.40).
    MeasurementMethod, 1 {
        0 DURAT "Duration."
        1 VOLUM "Volume."
        2 EVENT "Events."
    }
    /// How a URR measures (8.2.68).
    MeasurementInformation, 1 {
        0 MBQE "Before QoS enforcement too."
        1 INAM "The measurement is paused."
        3 ISTM "Time runs from now, not from the first packet."
        4 MNOP "Packets are counted too."
    }
    /// When a URR reports (8.2.19). Release 15 has two octets.
    ReportingTriggers, 3 {
        0 PERIO "At each measurement period."
        1 VOLTH "At the volume threshold."
        2 TIMTH "At the time threshold."
        8 VOLQU "When the volume quota is used up."
        9 TIMQU "When the time quota is used up."
    }
    /// Why usage is reported (8.2.41).
    UsageTrigger, 3 {
        0 PERIO "A measurement period ended."
        1 VOLTH "The volume threshold was reached."
        2 TIMTH "The time threshold was reached."
        7 IMMER "The CP function asked."
        8 VOLQU "The volume quota is used up."
        9 TIMQU "The time quota is used up."
        11 TERMR "The URR or its session is gone."
    }
    /// What a Session Report Request holds (8.2.21).
    ReportType, 1 {
        0 DLDR "A Downlink Data Report."
        1 USAR "Usage Reports."
        2 ERIR "An Error Indication Report."
    }
    /// The first four octets of UP Function Features (8.2.25).
    UpFeatures, 4 {
        1 DDND "Downlink Data Notification Delay."
        2 DLBD "DL Buffering Duration."
        4 FTUP "The UP function chooses F-TEIDs."
        8 EMPU "The UP function sends End Markers."
        10 UDBC "Suggested Buffering Packets Count."
        11 QUOAC "A FAR for when a quota is used up."
        20 MNOP "Packets are counted."
        29 IP6PL "UE prefixes other than /64."
    }
}

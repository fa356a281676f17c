//! Identifiers, each a type of its own so that one cannot stand in for another.

mod cell;
mod imsi;
mod mac;

use core::fmt;

pub use cell::{CellId, RoutingArea};
pub use imsi::Imsi;
pub use mac::Mac;

macro_rules! numbers {
    ($($(#[$doc:meta])* $name:ident($inner:ty), $format:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
        pub struct $name(pub $inner);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, $format, self.0)
            }
        }
    )*};
}

numbers! {
    /// Tunnel endpoint identifier, chosen by the tunnel's receiver.
    Teid(u32), "{:#010x}";
    /// Temporary logical link identity: a mobile's name on Gb.
    Tlli(u32), "{:#010x}";
    /// BSSGP virtual connection identifier: one a cell, and 0 for link management.
    Bvci(u16), "{}";
    /// Network service entity identifier: one a BSS.
    Nsei(u16), "{}";
    /// Network service virtual connection identifier.
    Nsvci(u16), "{}";
    /// LLC service access point identifier, 4 bits.
    Sapi(u8), "{}";
    /// Network layer service access point identifier, 4 bits. In LTE it is the EPS bearer identity.
    Nsapi(u8), "{}";
}

impl Bvci {
    /// The BVC that carries link management and paging.
    pub const SIGNALLING: Self = Self(0);
}

impl Tlli {
    /// The P-TMSI that a local or a foreign TLLI is made from (TS 23.003 2.6), which is also the local one.
    #[doc(hidden)]
    pub const fn p_tmsi(self) -> Option<u32> {
        if self.0 >> 31 == 1 { Some(self.0 | 0xC000_0000) } else { None }
    }
}

impl Sapi {
    /// That of GPRS mobility management.
    pub const GMM: Self = Self(1);

    /// Whether this SAPI carries SNDCP.
    #[inline]
    pub const fn is_user(self) -> bool {
        matches!(self.0, 3 | 5 | 9 | 11)
    }
}

/// Serialises a type as the text of its `Display` and `FromStr`.
#[cfg(feature = "serde")]
macro_rules! serde_as_text {
    ($name:ident, $expecting:literal) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                struct Text;
                impl serde::de::Visitor<'_> for Text {
                    type Value = $name;

                    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                        f.write_str($expecting)
                    }

                    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<$name, E> {
                        text.parse().map_err(E::custom)
                    }
                }
                deserializer.deserialize_str(Text)
            }
        }
    };
}

#[cfg(feature = "serde")]
serde_as_text!(Imsi, "an IMSI as a string of digits");
#[cfg(feature = "serde")]
serde_as_text!(Mac, "a MAC address such as \"02:00:00:00:00:01\"");

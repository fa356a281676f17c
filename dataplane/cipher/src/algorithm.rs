//! The ciphering algorithms and their names.

use std::{fmt, str::FromStr};

/// A ciphering algorithm: GEA for GPRS (TS 55.216, TS 55.226) or EEA for LTE (TS 33.401, annex B).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Algorithm {
    /// No ciphering.
    Gea0,
    /// KASUMI with a 64-bit key.
    Gea3,
    /// KASUMI with a 128-bit key.
    Gea4,
    /// No ciphering.
    Eea0,
    /// SNOW 3G.
    Eea1,
    /// AES-128 in counter mode.
    Eea2,
    /// ZUC.
    Eea3,
}

impl Algorithm {
    /// Every algorithm, in the order of its `u8` value.
    pub const ALL: [Self; 7] =
        [Self::Gea0, Self::Gea3, Self::Gea4, Self::Eea0, Self::Eea1, Self::Eea2, Self::Eea3];

    /// Whether it leaves the data as it is.
    pub const fn is_null(self) -> bool {
        matches!(self, Self::Gea0 | Self::Eea0)
    }

    /// Whether it ciphers LLC frames rather than PDCP PDUs.
    pub const fn is_gprs(self) -> bool {
        matches!(self, Self::Gea0 | Self::Gea3 | Self::Gea4)
    }

    /// The octets of key that it uses: 0, 8 or 16.
    pub const fn key_len(self) -> usize {
        match self {
            Self::Gea0 | Self::Eea0 => 0,
            Self::Gea3 => 8,
            Self::Gea4 | Self::Eea1 | Self::Eea2 | Self::Eea3 => 16,
        }
    }

    const fn name(self) -> &'static str {
        match self {
            Self::Gea0 => "gea0",
            Self::Gea3 => "gea3",
            Self::Gea4 => "gea4",
            Self::Eea0 => "eea0",
            Self::Eea1 => "eea1",
            Self::Eea2 => "eea2",
            Self::Eea3 => "eea3",
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::find("cipher", name, &Self::ALL, Self::name)
    }
}

/// A name that belongs to no algorithm or kernel.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {kind} `{name}`: use one of {known}")]
pub struct UnknownName {
    kind: &'static str,
    name: String,
    known: String,
}

impl UnknownName {
    pub(crate) fn find<T: Copy>(
        kind: &'static str,
        name: &str,
        all: &[T],
        name_of: fn(T) -> &'static str,
    ) -> Result<T, Self> {
        all.iter().copied().find(|&value| name_of(value) == name).ok_or_else(|| {
            let known: Vec<_> = all.iter().copied().map(name_of).collect();
            Self { kind, name: name.to_owned(), known: known.join(", ") }
        })
    }
}

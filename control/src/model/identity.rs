//! How cells and networks are named (TS 23.003).

use std::fmt;
use std::str::FromStr;

use baton_engine::Kind;
use baton_wire::{Bvci, CellId};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::policy::Technology;

/// A cell's number in configs and requests. On Gb it is the cell's BVCI.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
#[schemars(rename = "Cell")]
pub struct CellNumber(pub u16);

impl CellNumber {
    /// The BVC that serves it on Gb.
    pub fn bvci(self) -> Bvci {
        Bvci(self.0)
    }

    /// Its identifier unless the config gives another: in the test network, 001-01.
    pub fn identifier(self) -> CellId {
        CellIdentity::default_for(self).identifier()
    }
}

impl fmt::Display for CellNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A network's MCC and MNC (TS 23.003 12.1), written as `901-70` or `310-012`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plmn {
    mcc: u16,
    /// As a [`CellId`] has it.
    mnc: u16,
}

impl Plmn {
    /// 001-01.
    pub const TEST: Self = Self { mcc: 1, mnc: 1 };
}

/// A text that is not a [`Plmn`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a PLMN is three digits, a hyphen, and two or three digits, such as \"901-70\"")]
#[non_exhaustive]
pub struct NotAPlmn;

impl FromStr for Plmn {
    type Err = NotAPlmn;

    fn from_str(text: &str) -> Result<Self, NotAPlmn> {
        let (mcc, mnc) = text.trim().split_once('-').ok_or(NotAPlmn)?;
        let number = |digits: &str| digits.parse::<u16>().ok().filter(|_| !digits.starts_with('+'));
        match (mcc.len(), number(mcc), mnc.len(), number(mnc)) {
            (3, Some(mcc), 3, Some(mnc @ ..100)) => Ok(Self { mcc, mnc: 1000 + mnc }),
            (3, Some(mcc), 2 | 3, Some(mnc)) => Ok(Self { mcc, mnc }),
            _ => Err(NotAPlmn),
        }
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = if self.mnc < 100 { 2 } else { 3 };
        write!(f, "{:03}-{:0width$}", self.mcc, self.mnc % 1000)
    }
}

impl<'de> Deserialize<'de> for Plmn {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// What radios and mobiles call a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CellIdentity {
    /// Its network.
    pub plmn: Plmn,
    /// The location area code.
    pub lac: u16,
    /// The routing area code.
    pub rac: u8,
    /// The cell identity within the location area.
    pub ci: u16,
    /// The physical cell identity of an LTE cell, an input of its keys.
    pub pci: u16,
}

impl CellIdentity {
    /// That of a cell whose config gives only its number.
    pub fn default_for(cell: CellNumber) -> Self {
        Self { plmn: Plmn::TEST, lac: 1, rac: 1, ci: cell.0, pci: cell.0 }
    }

    /// The Cell Identifier on Gb (TS 48.018 11.3.9).
    pub fn identifier(self) -> CellId {
        let Self { plmn: Plmn { mcc, mnc }, lac, rac, ci, .. } = self;
        CellId { mcc, mnc, lac, rac, ci }
    }
}

/// The kind of bearer that serves a technology.
pub fn kind_of(technology: Technology) -> Kind {
    match technology {
        Technology::Gsm => Kind::Gprs,
        Technology::Lte => Kind::Lte,
        Technology::Umts | Technology::Wlan => Kind::Tunnel,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plmn_keeps_the_length_of_its_mnc() {
        for (text, octets) in
            [("901-70", [0x09, 0xF1, 0x07]), ("310-012", [0x13, 0x20, 0x10]), ("310-410", [0x13, 0x00, 0x14])]
        {
            let plmn: Plmn = text.parse().unwrap();
            let identity = CellIdentity { plmn, ..CellIdentity::default_for(CellNumber(2)) };
            assert_eq!(
                (plmn.to_string().as_str(), &identity.identifier().octets()[..3]),
                (text, &octets[..])
            );
        }
        for text in ["90170", "91-70", "901-7", "901-7000", "+01-70", "901-+7"] {
            assert_eq!(text.parse::<Plmn>(), Err(NotAPlmn), "{text}");
        }
    }
}

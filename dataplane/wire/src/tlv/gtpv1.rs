//! The elements of GTPv1, in both planes (TS 29.060 7.7).

use core::net::IpAddr;

use super::List;
use crate::Error;
use crate::cursor::{Reader, Writer};

pub(crate) const RECOVERY: u8 = 14;
pub(crate) const TEID_DATA: u8 = 16;
pub(crate) const GSN_ADDRESS: u8 = 133;
pub(crate) const EXTENSION_TYPES: u8 = 141;

pub(crate) fn list(bytes: &[u8]) -> Result<List<'_>, Error> {
    List::new(bytes, split)
}

/// Below 128 the type implies the length, so an unknown type hides all that follows it.
fn split<'a>(reader: &mut Reader<'a>) -> Result<(u8, &'a [u8]), Error> {
    let tag = reader.u8()?;
    let len = match tag {
        1 | 8 | 11 | 13..=15 | 19..=21 | 23 | 24 | 29 => 1,
        25..=28 => 2,
        12 => 3,
        4 | 5 | 16 | 17 | 127 => 4,
        18 => 5,
        3 => 6,
        2 => 8,
        22 => 9,
        9 => 28,
        EXTENSION_TYPES => reader.u8()?.into(),
        128.. => reader.u16()?.into(),
        _ => return Err(Error::InvalidElement(tag)),
    };
    Ok((tag, reader.take(len)?))
}

impl Writer<'_> {
    /// Writes an element whose type is 128 or more.
    pub(crate) fn v1(&mut self, tag: u8, value: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.u8(tag).sized16(0, value)
    }

    pub(crate) fn gsn_address(&mut self, address: IpAddr) -> &mut Self {
        self.v1(GSN_ADDRESS, |writer| writer.address(address))
    }
}

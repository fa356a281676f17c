//! Ethernet II, with up to two VLAN tags.

use crate::cursor::{Reader, Writer};
use crate::{Error, Mac};

/// The header's length without tags.
pub const HEADER_LEN: usize = 14;
/// What each VLAN tag adds.
pub const TAG_LEN: usize = 4;

/// The EtherType of IPv4.
pub const IPV4: u16 = 0x0800;
pub(crate) const ARP: u16 = 0x0806;
/// The EtherType of an 802.1Q tag.
pub const VLAN: u16 = 0x8100;
/// The EtherType of IPv6.
pub const IPV6: u16 = 0x86DD;
/// The EtherType of an 802.1ad outer tag.
pub const QINQ: u16 = 0x88A8;
/// What switches used for the outer tag before 802.1ad.
pub const QINQ_LEGACY: u16 = 0x9100;

/// An Ethernet II header, with up to two tags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The receiver's address.
    pub destination: Mac,
    /// The sender's address.
    pub source: Mac,
    /// The VLAN identifier of the service tag, if there are two tags.
    pub outer_vlan: Option<u16>,
    /// The VLAN identifier of the only or the inner tag.
    pub vlan: Option<u16>,
    /// What follows the tags.
    pub ethertype: u16,
}

impl Header {
    /// The header, and where its payload starts.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<(Self, usize), Error> {
        let mut reader = Reader::new(frame, Error::EthernetTruncated);
        let (destination, source) = (Mac(reader.array()?), Mac(reader.array()?));
        let mut header = Self { destination, source, outer_vlan: None, vlan: None, ethertype: reader.u16()? };
        while matches!(header.ethertype, VLAN | QINQ | QINQ_LEGACY) && header.outer_vlan.is_none() {
            header.outer_vlan = header.vlan.replace(reader.u16()? & 0xFFF);
            header.ethertype = reader.u16()?;
        }
        Ok((header, frame.len() - reader.rest().len()))
    }

    /// How many octets `emit` writes.
    #[inline]
    pub fn header_len(&self) -> usize {
        HEADER_LEN + TAG_LEN * (usize::from(self.outer_vlan.is_some()) + usize::from(self.vlan.is_some()))
    }

    /// Writes the header, and returns its length.
    #[inline]
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        writer.bytes(&self.destination.0).bytes(&self.source.0);
        if let Some(id) = self.outer_vlan {
            writer.u16(QINQ).u16(id & 0xFFF);
        }
        if let Some(id) = self.vlan {
            writer.u16(VLAN).u16(id & 0xFFF);
        }
        writer.u16(self.ethertype).finish()
    }
}

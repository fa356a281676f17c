//! Explicit congestion notification (RFC 3168), and what the end of a tunnel does with it (RFC 6040).

use crate::checksum::Sum;
use crate::ipv4;

/// The low two bits of the traffic class.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ecn {
    NotEct = 0,
    Ect1 = 1,
    Ect0 = 2,
    Ce = 3,
}

impl Ecn {
    #[inline]
    pub fn of(traffic_class: u8) -> Self {
        match traffic_class & 3 {
            0 => Self::NotEct,
            1 => Self::Ect1,
            2 => Self::Ect0,
            _ => Self::Ce,
        }
    }

    /// Whether an outer header with this value can change the inner one.
    #[inline]
    pub fn is_mark(self) -> bool {
        self as u8 & 1 == 1
    }

    /// The field of a packet of either version.
    pub fn read(packet: &[u8]) -> Option<Self> {
        match *packet.first_chunk::<{ ipv4::HEADER_LEN }>()? {
            [0x45..=0x4F, class, ..] => Some(Self::of(class)),
            [0x60..=0x6F, second, ..] => Some(Self::of(second >> 4)),
            _ => None,
        }
    }

    /// Sets the field of a packet of either version, and mends IPv4's checksum (RFC 1624).
    pub fn write(self, packet: &mut [u8]) {
        let Some(old) = Self::read(packet) else { return };
        let change = old as u8 ^ self as u8;
        if packet[0] >> 4 == 6 {
            packet[1] ^= change << 4;
        } else if change != 0 {
            packet[1] ^= change;
            let field = &mut packet[ipv4::CHECKSUM..][..2];
            let sum = Sum::default().word(!u16::from_be_bytes([field[0], field[1]]));
            field.copy_from_slice(&sum.word(!(old as u16)).word(self as u16).finish().to_be_bytes());
        }
    }

    /// Carries this outer value into the `inner` packet (RFC 6040 4.2). False if the packet must be
    /// dropped: it met congestion, and its ends understand no other signal.
    #[must_use]
    pub fn decapsulate(self, inner: &mut [u8]) -> bool {
        match (Self::read(inner), self) {
            (Some(Self::NotEct), Self::Ce) => return false,
            (Some(Self::Ect0 | Self::Ect1), Self::Ce) | (Some(Self::Ect0), Self::Ect1) => self.write(inner),
            _ => {}
        }
        true
    }
}

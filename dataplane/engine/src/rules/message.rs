//! A user's packet with whatever GTP-U header it has, edited where it lies.
//!
//! A relay passes on sequence numbers and extension headers that it does not read (TS 29.281 5.2.1), so
//! the header is never taken apart and written anew.

use baton_wire::Teid;
use baton_wire::gtpu::{self, HEADER_LEN, Message};

use crate::buffer::Packet;

const G_PDU: u8 = Message::GPdu as u8;
const END_MARKER: u8 = Message::EndMarker as u8;

const VERSION: u8 = 0x30;
const E: u8 = 4;
const OPTIONAL: u8 = 7;
/// The header's length with its optional fields, the last of which is the first extension's type.
const LONG_LEN: usize = HEADER_LEN + 4;

const LONG_PDCP_NUMBER: u8 = 0x82;
const CONTAINER: u8 = 0x85;
const PDCP_NUMBER: u8 = 0xC0;
const QFI_MASK: u8 = 0x3F;

/// Where the parts of a G-PDU or an End Marker are. The default describes plain IP.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Layout {
    /// The length of the GTP-U header with its extensions.
    pub header: u16,
    /// Where the PDU Session Container starts, or 0.
    container: u16,
    pub is_marker: bool,
    /// It has an extension header that a tunnel's last receiver must understand, and we do not.
    pub is_opaque: bool,
}

impl Layout {
    /// That of an End Marker that has yet to be given its header.
    pub(super) fn marker() -> Self {
        Self { is_marker: true, ..Self::default() }
    }

    /// The layout, the TEID and the message's length, if this is a sound G-PDU or End Marker.
    #[inline(always)]
    pub(super) fn parse(datagram: &[u8]) -> Option<(Self, Teid, usize)> {
        let &[flags, kind @ (G_PDU | END_MARKER), high, low, a, b, c, d] = datagram.first_chunk()? else {
            return None;
        };
        let message = datagram.get(..HEADER_LEN + usize::from(u16::from_be_bytes([high, low])))?;
        let mut layout = Self { is_marker: kind == END_MARKER, ..Self::default() };
        let mut at = if flags & OPTIONAL == 0 { HEADER_LEN } else { LONG_LEN };
        let mut next = message.get(at - 1).map(|&next| if flags & E == 0 { 0 } else { next })?;
        while next != 0 {
            match next {
                CONTAINER => layout.container = at as u16,
                ..0x80 | LONG_PDCP_NUMBER | PDCP_NUMBER => {}
                0x80..0xC0 => layout.is_opaque = true,
                _ => return None,
            }
            at += 4 * usize::from(*message.get(at).filter(|&&units| units > 0)?);
            next = *message.get(at - 1)?;
        }
        layout.header = at as u16;
        (flags & 0xF0 == VERSION).then_some((layout, Teid(u32::from_be_bytes([a, b, c, d])), message.len()))
    }

    /// Both types of container have it in the same place (TS 38.415 5.5.2).
    #[inline]
    pub(super) fn qfi(self, message: &[u8]) -> Option<u8> {
        message.get(usize::from(self.container) + 2).filter(|_| self.container != 0).map(|qfi| qfi & QFI_MASK)
    }

    /// The user's packet.
    #[inline]
    pub(super) fn payload(self, message: &[u8]) -> &[u8] {
        message.get(self.header.into()..).unwrap_or_default()
    }

    /// Addresses the message to `teid`, first giving it a header if it has none. `None` if there is no room.
    #[inline]
    pub(super) fn address(&mut self, packet: &mut Packet, teid: Teid) -> Option<()> {
        if self.header != 0 {
            return gtpu::set_teid(packet, teid).ok();
        }
        let (kind, len) = (if self.is_marker { Message::EndMarker } else { Message::GPdu }, packet.len());
        self.header = gtpu::Header::new(kind, teid).emit(packet.prepend(HEADER_LEN)?, len).ok()? as u16;
        Some(())
    }

    /// Gives the message a container of this direction's type, with `qfi`. `None` if there is no room.
    #[inline]
    pub(super) fn mark(&mut self, packet: &mut Packet, qfi: u8, downlink: bool) -> Option<()> {
        if self.container == 0 {
            self.insert_container(packet)?;
        }
        let (kind, container) = (u8::from(!downlink), packet.get_mut(self.container.into()..)?);
        let [units, first, second] = container.first_chunk_mut()?;
        if *first >> 4 == kind {
            *second = *second & !QFI_MASK | qfi;
        } else {
            // The other type's flags announce other fields.
            (*first, *second) = (kind << 4, qfi);
            let end = 4 * usize::from(*units) - 1;
            container.get_mut(3..end)?.fill(0);
        }
        Some(())
    }

    /// Puts an empty one first in the chain.
    #[inline]
    fn insert_container(&mut self, packet: &mut Packet) -> Option<()> {
        let (mut header, had) = ([0; LONG_LEN + 4], usize::from(self.header).min(LONG_LEN));
        header[..HEADER_LEN].copy_from_slice(packet.get(..HEADER_LEN)?);
        if had == LONG_LEN {
            header[HEADER_LEN..LONG_LEN].copy_from_slice(packet.get(HEADER_LEN..LONG_LEN)?);
        }
        let next = if header[0] & E == 0 { 0 } else { header[LONG_LEN - 1] };
        header[0] |= E;
        header[LONG_LEN - 1..].copy_from_slice(&[CONTAINER, 1, 0, 0, next]);
        packet.prepend(header.len() - had)?;
        *packet.first_chunk_mut()? = header;
        (self.header, self.container) = (self.header + (header.len() - had) as u16, LONG_LEN as u16);
        set_length(packet);
        Some(())
    }

    /// Takes the container out of the chain, if there is one.
    pub(super) fn strip_container(&mut self, packet: &mut Packet) {
        let at = usize::from(std::mem::take(&mut self.container));
        if at == 0 {
            return;
        }
        // The container's last octet becomes that of the header before it.
        let len = 4 * usize::from(packet[at]);
        packet.copy_within(..at - 1, len);
        packet.narrow(len, usize::from(u16::MAX));
        self.header -= len as u16;
        if usize::from(self.header) == LONG_LEN {
            packet[0] &= !E;
            if packet[0] & OPTIONAL == 0 {
                packet.copy_within(..HEADER_LEN, LONG_LEN - HEADER_LEN);
                packet.narrow(LONG_LEN - HEADER_LEN, usize::from(u16::MAX));
                self.header = HEADER_LEN as u16;
            }
        }
        set_length(packet);
    }
}

#[inline]
fn set_length(message: &mut [u8]) {
    let len = (message.len() - HEADER_LEN) as u16;
    message[2..4].copy_from_slice(&len.to_be_bytes());
}

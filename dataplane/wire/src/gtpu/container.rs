//! The PDU Session Container (TS 29.281 5.2.2.7, TS 38.415 5.5.2), as far as a base station needs it.

use super::extension::PDU_SESSION_CONTAINER;
use super::header::{E, HEADER_LEN, Header, OPTIONAL_LEN, VERSION};
use crate::cursor::{Writer, length16};
use crate::{Error, GtpSn};

const LEN: usize = 4;
const QFI_MASK: u8 = 0x3F;

/// The shortest container.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionContainer {
    /// The QoS flow identifier.
    pub qfi: u8,
    /// The PDU type is UL PDU SESSION INFORMATION.
    pub is_uplink: bool,
}

impl SessionContainer {
    /// The first in a GTP-U message's chain of extension headers.
    #[inline]
    pub fn find(datagram: &[u8]) -> Option<Self> {
        let mut rest = datagram.get(HEADER_LEN + OPTIONAL_LEN - 1..).filter(|_| datagram[0] & E != 0)?;
        loop {
            match *rest.first_chunk::<LEN>()? {
                [0, ..] | [_, 0, ..] => return None,
                [PDU_SESSION_CONTAINER, _, kind, qfi] => {
                    return Some(Self { qfi: qfi & QFI_MASK, is_uplink: kind >> 4 == 1 });
                }
                [_, words, ..] => rest = rest.get(4 * usize::from(words)..)?,
            }
        }
    }
}

impl Header {
    /// As `header_len`, with a container before the other extension headers.
    #[inline]
    pub fn len_with(&self, container: Option<SessionContainer>) -> usize {
        container.map_or(self.header_len(), |_| HEADER_LEN + OPTIONAL_LEN + LEN + self.extensions.len())
    }

    /// As `emit`, with a container before the other extension headers.
    #[inline]
    pub fn emit_with(
        &self,
        container: Option<SessionContainer>,
        out: &mut [u8],
        payload_len: usize,
    ) -> Result<usize, Error> {
        let Some(SessionContainer { qfi, is_uplink }) = container else { return self.emit(out, payload_len) };
        let len = length16(self.len_with(container) - HEADER_LEN, payload_len)?;
        let mut writer = Writer::new(out);
        writer.bytes(&[VERSION | E | self.optional_flags(), self.message as u8]).u16(len).u32(self.teid.0);
        writer.u16(self.sequence.map_or(0, GtpSn::get)).u8(self.n_pdu.unwrap_or(0));
        writer.bytes(&[PDU_SESSION_CONTAINER, 1, u8::from(is_uplink) << 4, qfi & QFI_MASK]);
        self.extensions.emit(&mut writer);
        writer.finish()
    }
}

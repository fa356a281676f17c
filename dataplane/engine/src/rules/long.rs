//! PFCP messages that are longer than a packet buffer, as a session with many rules makes them.

use baton_wire::datagram::Template;
use baton_wire::{ip, udp};

use crate::transport::{FragmentError, Reassembler, Whole};

/// So many may be completed by one burst. Their senders repeat any more.
const AT_ONCE: usize = 16;

pub(super) struct LongMessages {
    /// Whole frames, one after another, and where each ends.
    received: Vec<u8>,
    ends: Vec<usize>,
    sending: Vec<u8>,
}

impl LongMessages {
    pub(super) fn new() -> Self {
        Self {
            received: Vec::with_capacity(AT_ONCE * (Template::MAX_LEN + Reassembler::MAX_PAYLOAD)),
            ends: Vec::with_capacity(AT_ONCE),
            sending: Vec::with_capacity(Template::MAX_LEN + usize::from(u16::MAX)),
        }
    }

    /// Keeps a reassembled datagram if it is for `port`, and says whether it was.
    pub(super) fn keep(&mut self, whole: &Whole, port: u16) -> Result<bool, FragmentError> {
        let Whole { link, header, payload, .. } = whole;
        let is_for_port = udp::Header::parse(payload).is_ok_and(|(ports, _)| ports.destination_port == port);
        if header.protocol() != ip::UDP || !is_for_port {
            return Ok(false);
        } else if self.ends.len() == AT_ONCE {
            return Err(FragmentError::NoBuffer);
        }
        let mut headers = [0; Template::MAX_LEN];
        let len =
            link.emit(&mut headers).and_then(|at| Ok(at + header.emit(&mut headers[at..], payload.len())?));
        self.received.extend_from_slice(&headers[..len.map_err(|_| FragmentError::Malformed)?]);
        self.received.extend_from_slice(payload);
        self.ends.push(self.received.len());
        Ok(true)
    }

    #[inline]
    pub(super) fn drain(&mut self, mut take: impl FnMut(&[u8])) {
        let mut start = 0;
        for end in self.ends.drain(..) {
            take(&self.received[std::mem::replace(&mut start, end)..end]);
        }
        self.received.clear();
    }

    /// The `parts` of a payload, after `Template::MAX_LEN` octets of room.
    pub(super) fn lay_out(&mut self, parts: [&[u8]; 2]) -> &mut [u8] {
        self.sending.clear();
        self.sending.resize(Template::MAX_LEN, 0);
        parts.iter().for_each(|part| self.sending.extend_from_slice(part));
        &mut self.sending
    }
}

//! Packets between two given hosts, for a subject that reads their addresses.

use super::contents::{ADDRESSES, Contents, Ends, Expected, HEADERS, PacketId, make_headers};

/// The packets of one flow, in one direction.
#[derive(Clone, Copy)]
pub(crate) struct Addressed<'a> {
    pub contents: &'a Contents,
    pub ends: Ends,
    /// They travel as plain IP for part of the way. So captured packets too must have these ends, and
    /// routers and sockets may rewrite the TTL, the identification and the checksums.
    pub is_routed: bool,
}

impl Addressed<'_> {
    /// The shortest packet that can be given other ends.
    pub(crate) const LEAST: usize = HEADERS;

    /// Fills `out`, which has the packet's length.
    pub(crate) fn write(&self, id: PacketId, out: &mut [u8]) {
        match self.is_as_captured() {
            true => self.contents.write(id, out),
            false => self.contents.write_between(self.ends, id, out),
        }
    }

    fn is_as_captured(&self) -> bool {
        !self.is_routed && self.contents.captured().is_some()
    }
}

impl Expected for Addressed<'_> {
    fn matches(&self, id: PacketId, bytes: &[u8]) -> bool {
        if self.is_as_captured() {
            return self.contents.matches(id, bytes);
        }
        // The addresses, the ports and the UDP length.
        let fixed = if self.is_routed { ADDRESSES..HEADERS - 2 } else { 0..HEADERS };
        self.contents.has_payload(id, bytes)
            && bytes[fixed.clone()] == make_headers(self.ends, 0, &bytes[HEADERS..])[fixed]
    }

    fn is_genuine(&self, bytes: &[u8]) -> bool {
        self.contents.candidates(bytes).any(|id| self.matches(id, bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::traffic::Sizes;

    #[test]
    fn only_a_routed_packet_may_change_and_only_in_its_ip_header_and_checksum() {
        let contents = Contents::generated(Sizes::Fixed(61), 1);
        let ends = ("10.45.0.2:5000".parse().unwrap(), "198.18.0.4:9".parse().unwrap());
        let changeable = |is_routed| {
            let (flow, mut packet) = (Addressed { contents: &contents, ends, is_routed }, [0; 61]);
            flow.write(PacketId(7), &mut packet);
            assert!(flow.matches(PacketId(7), &packet) && !flow.matches(PacketId(8), &packet));
            let is_unnoticed = |&place: &usize| {
                let mut changed = packet;
                changed[place] ^= 1;
                flow.is_genuine(&changed)
            };
            (0..packet.len()).filter(is_unnoticed).collect::<Vec<_>>()
        };
        assert_eq!(changeable(false), [0; 0]);
        assert_eq!(changeable(true), (0..12).chain([26, 27]).collect::<Vec<_>>());
    }
}

//! Turns captured IP packets into user packets, by joining and unwrapping G-PDUs.
//!
//! Only a datagram's first fragment shows that it is a G-PDU, and that one may come last. So each
//! fragment takes its place as a packet of its own, and gives it up if its datagram proves to be one.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::ops::Range;
use std::time::Duration;

use baton_wire::{Error, gtpu, ip, udp};

use super::offload::with_length;
use super::outcome::{Capture, Packet};
use super::skip::{CUT_OFF, GPDU_WITHOUT_IP, INCOMPLETE_FRAGMENTS, MALFORMED_IP, UNREADABLE_GPDU};

/// Fragments further apart than this belong to different datagrams, as they would for Linux.
const TIMEOUT: Duration = Duration::from_secs(30);

/// How many unfinished datagrams may share an identification. A capture on several interfaces has a
/// copy of each fragment from each.
const MAX_COPIES: usize = 8;

/// The memory of a packet besides its octets, and of an unfinished datagram, in tables that double.
const PACKET_COST: usize = 32 + 2 * size_of::<Packet>();
const PARTIAL_COST: usize = 1024;

#[derive(Default)]
pub(super) struct Unwrapper {
    /// `None` where a fragment gave up its place.
    packets: Vec<Option<Packet>>,
    /// Of the packets that are kept.
    octets: usize,
    partials: usize,
    skipped: BTreeMap<&'static str, u64>,
    /// By source, destination and identification, the newest last.
    unfinished: HashMap<(IpAddr, IpAddr, u32), Vec<Partial>>,
}

struct Partial {
    began: Duration,
    /// By offset.
    pieces: BTreeMap<usize, Piece>,
    octets: usize,
    len: Option<usize>,
}

struct Piece {
    /// The fragment's place in `packets`.
    place: usize,
    payload: Range<usize>,
}

impl Unwrapper {
    pub(super) fn skip(&mut self, cause: &'static str, frames: usize) {
        *self.skipped.entry(cause).or_default() += frames as u64;
    }

    pub(super) fn take(&mut self, time: Duration, packet: &[u8]) {
        let (header, payload) = match ip::Header::parse(packet) {
            Ok(parsed) => parsed,
            Err(Error::IpTruncated) => return self.skip(CUT_OFF, 1),
            Err(_) => return self.skip(MALFORMED_IP, 1),
        };
        let is_udp = header.protocol() == ip::UDP;
        if is_udp && header.fragment().is_none() && starts_g_pdu(&packet[payload.clone()]) {
            return self.unwrap(time, &packet[payload], 1);
        }
        self.keep(time, &packet[..payload.end]);
        if let Some(fragment) = header.fragment().filter(|_| is_udp) {
            let piece = Piece { place: self.packets.len() - 1, payload };
            self.join(time, (header.source(), header.destination(), fragment.id), fragment, piece);
        }
    }

    pub(super) fn finish(mut self) -> Capture {
        for partial in std::mem::take(&mut self.unfinished).into_values().flatten() {
            self.abandon(&partial);
        }
        Capture { packets: self.packets.into_iter().flatten().collect(), skipped: self.skipped }
    }

    /// About the bytes that it holds.
    pub(super) fn memory(&self) -> u64 {
        (self.octets + self.packets.len() * PACKET_COST + self.partials * PARTIAL_COST) as u64
    }

    fn keep(&mut self, time: Duration, packet: &[u8]) {
        self.octets += packet.len();
        self.packets.push(Some(Packet { time, bytes: packet.to_vec() }));
    }

    fn unwrap(&mut self, time: Duration, datagram: &[u8], frames: usize) {
        let Ok((_, payload)) = udp::Header::parse(datagram) else {
            return self.skip(UNREADABLE_GPDU, frames);
        };
        let mut rest = &datagram[payload];
        // Segmentation and receive offload put several G-PDUs in one datagram.
        loop {
            let Ok((_, content)) = gtpu::Header::parse(rest) else {
                return self.skip(UNREADABLE_GPDU, frames);
            };
            let packet = with_length(&rest[content.clone()], true).unwrap_or_default();
            match ip::Header::parse(&packet) {
                Ok((_, payload)) => self.keep(time, &packet[..payload.end]),
                Err(_) => self.skip(GPDU_WITHOUT_IP, frames),
            }
            rest = &rest[content.end..];
            if !matches!(*rest, [flags, kind, ..] if is_g_pdu(flags, kind)) {
                return;
            }
        }
    }

    fn join(&mut self, time: Duration, key: (IpAddr, IpAddr, u32), fragment: ip::Fragment, piece: Piece) {
        let span = usize::from(fragment.offset)..usize::from(fragment.offset) + piece.payload.len();
        let mut copies = self.unfinished.remove(&key).unwrap_or_default();
        self.partials -= copies.len();
        // The newest that has room, since an older one may be left from before the identification wrapped.
        let chosen = copies.iter().rposition(|partial| partial.has_room(time, &span, fragment.more));
        let chosen = chosen.unwrap_or_else(|| {
            copies.push(Partial { began: time, pieces: BTreeMap::new(), octets: 0, len: None });
            copies.len() - 1
        });
        let partial = &mut copies[chosen];
        partial.pieces.insert(span.start, piece);
        partial.octets += span.len();
        partial.len = partial.len.or((!fragment.more).then_some(span.end));
        if partial.len == Some(partial.octets) {
            let partial = copies.remove(chosen);
            let datagram =
                partial.pieces.values().map(|piece| self.payload(piece)).collect::<Vec<_>>().concat();
            if starts_g_pdu(&datagram) {
                self.withdraw(&partial);
                self.unwrap(time, &datagram, partial.pieces.len());
            }
        } else if copies.len() > MAX_COPIES {
            self.abandon(&copies.remove(0));
        }
        self.partials += copies.len();
        if !copies.is_empty() {
            self.unfinished.insert(key, copies);
        }
    }

    fn abandon(&mut self, partial: &Partial) {
        if partial.pieces.get(&0).is_some_and(|first| starts_g_pdu(self.payload(first))) {
            self.withdraw(partial);
            self.skip(INCOMPLETE_FRAGMENTS, partial.pieces.len());
        }
    }

    fn withdraw(&mut self, partial: &Partial) {
        for piece in partial.pieces.values() {
            self.octets -= self.packets[piece.place].take().map_or(0, |packet| packet.bytes.len());
        }
    }

    fn payload(&self, piece: &Piece) -> &[u8] {
        self.packets[piece.place].as_ref().map_or(&[], |packet| &packet.bytes[piece.payload.clone()])
    }
}

impl Partial {
    fn has_room(&self, time: Duration, span: &Range<usize>, more: bool) -> bool {
        // A last fragment claims all that lies beyond it too.
        let claimed = if more { span.end.max(span.start + 1) } else { usize::MAX };
        let before = self.pieces.range(..claimed).next_back();
        time.abs_diff(self.began) <= TIMEOUT
            && self.len.is_none_or(|len| more && span.end <= len)
            && before.is_none_or(|(&offset, piece)| offset + piece.payload.len().max(1) <= span.start)
    }
}

/// Whether a UDP datagram, or its first fragment, is a G-PDU. The port alone proves nothing.
fn starts_g_pdu(datagram: &[u8]) -> bool {
    let Some(&[a, b, c, d, e, f, _, _, flags, kind, g, h]) = datagram.first_chunk() else { return false };
    let [source_port, destination_port, udp_len, gtp_len] =
        [[a, b], [c, d], [e, f], [g, h]].map(u16::from_be_bytes);
    (source_port == gtpu::PORT || destination_port == gtpu::PORT)
        && is_g_pdu(flags, kind)
        && udp::HEADER_LEN + gtpu::HEADER_LEN + usize::from(gtp_len) <= udp_len.into()
}

fn is_g_pdu(flags: u8, kind: u8) -> bool {
    (flags >> 4, kind) == (3, gtpu::Message::GPdu as u8)
}

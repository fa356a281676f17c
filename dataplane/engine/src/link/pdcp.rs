//! A PDCP entity (TS 36.323), whose PDUs travel in GTP-U.

use std::time::Duration;

use baton_cipher::{Algorithm, Key};
use baton_wire::Teid;
use baton_wire::pdcp::{self, Count, Pdu, SnBits, StatusReport};

use crate::buffer::{Packet, Queue};
use crate::counters::DropReason;
use crate::number::Number;
use crate::shared::{Context, News};
use crate::time::Time;
use crate::transport::{Ciphering, Envelope, Hop, Outbound, Tag, Wrap};

/// The bearer warns at the soft limit. It stops at the hard one, far enough from 2^32 that no
/// number within a window of it wraps.
const SOFT_LIMIT: u32 = 0xF000_0000;
const HARD_LIMIT: u32 = 0xFFF0_0000;

/// An End Marker that comes from the gateway before the UE is commanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EarlyMarker {
    Unexpected,
    Awaited,
    /// It came when this was the next number, and means nothing once that has been given.
    Before(Number),
}

/// A PDCP entity (TS 36.323) for one data radio bearer.
#[derive(Debug)]
pub struct Pdcp {
    teid: Teid,
    pub(crate) bits: SnBits,
    /// The cipher's BEARER input.
    identity: u8,
    algorithm: Algorithm,
    key: Key,
    /// The next limit to tell of.
    unwarned: u32,
    pub(crate) early_marker: EarlyMarker,
    /// When uplink data last came, and when a status report last went out.
    heard: Time,
    pub(crate) reported: Time,
}

impl Pdcp {
    /// A COUNT at which a bearer neither sends nor receives.
    pub const SPENT: Number = Number(HARD_LIMIT + (1 << 19));

    /// `teid` is the radio's. `identity` is the cipher's BEARER: the EPS bearer identity less 5.
    pub fn new(teid: Teid, bits: SnBits, identity: u8, algorithm: Algorithm, key: Key) -> Self {
        Self {
            teid,
            bits,
            identity,
            algorithm,
            key,
            unwarned: SOFT_LIMIT,
            early_marker: EarlyMarker::Unexpected,
            heard: Time(0),
            reported: Time(0),
        }
    }

    /// Whether no uplink data has come for so long, or since the last status report.
    #[inline]
    pub(crate) fn is_silent(&self, now: Time, span: Duration) -> bool {
        self.heard <= self.reported || self.heard + span <= now
    }

    #[inline]
    pub(crate) fn hear(&mut self, now: Time) {
        self.heard = now;
    }

    /// Whether this PDU is a status report.
    pub(crate) fn is_status(&self, pdu: &[u8]) -> bool {
        matches!(Pdu::parse(pdu, self.bits), Ok(Pdu::Status(_)))
    }

    #[inline]
    pub(super) fn accepts(&mut self, cx: &mut Context, count: Number) -> Result<(), DropReason> {
        let spent = count.0 >= HARD_LIMIT;
        if count.0 >= self.unwarned && self.unwarned <= HARD_LIMIT {
            cx.tell(if spent { News::KeySpent } else { News::KeyWearing });
            self.unwarned = if spent { u32::MAX } else { HARD_LIMIT };
        }
        if spent { Err(DropReason::KeySpent) } else { Ok(()) }
    }

    #[inline]
    fn ciphering(&self, count: Number) -> Option<Ciphering> {
        (!self.algorithm.is_null()).then(|| Ciphering {
            algorithm: self.algorithm,
            key: self.key.clone(),
            count: count.0,
            bearer: self.identity,
            clear: self.bits.header_len() as u8,
        })
    }

    fn envelope(&self, hop: Hop) -> Envelope {
        Envelope { hop, wrap: Wrap::g_pdu(self.teid, None, Tag::None) }
    }

    #[inline]
    pub(super) fn send(&self, cx: &mut Context, hop: Hop, mut packet: Packet, count: Number) {
        let header = packet.prepend(self.bits.header_len());
        if header.and_then(|room| pdcp::emit_data(room, Count(count.0), self.bits).ok()).is_none() {
            return cx.discard(packet, DropReason::TooLong);
        }
        cx.push(Outbound { packet, ciphering: self.ciphering(count), to: self.envelope(hop), twin: None });
    }

    /// Takes a PDU from the UE. Data is deciphered. A status report goes to `confirm`, with its first missing COUNT.
    pub(crate) fn receive(
        &mut self,
        cx: &mut Context,
        pdu: Packet,
        up_next: Number,
        down_next: Number,
        confirm: impl FnOnce(&mut Context, Number, StatusReport),
    ) {
        match Pdu::parse(&pdu, self.bits) {
            Ok(Pdu::Data { sn }) => {
                let count = up_next.nearest(sn, self.bits.bits());
                match count.precedes(up_next) {
                    true => cx.discard(pdu, DropReason::Repeat),
                    false => match self.accepts(cx, count) {
                        Ok(()) => cx.decipher(pdu, self.ciphering(count), count),
                        Err(reason) => cx.discard(pdu, reason),
                    },
                }
            }
            Ok(Pdu::Status(report)) => {
                confirm(cx, down_next.nearest(report.first_missing, self.bits.bits()), report);
                cx.consume(pdu);
            }
            Err(error) => cx.discard(pdu, DropReason::of(error, DropReason::MalformedLink)),
        }
    }

    /// Tells the UE what to send again: `first_missing`, and all after it that is not in `held`.
    pub(crate) fn send_status(&mut self, cx: &mut Context, hop: Hop, first_missing: Number, held: &Queue) {
        /// With its headers, this fits the smallest MTU of IPv6.
        const BITMAP: usize = 1200;
        self.reported = cx.now;
        let (mut bitmap, mut pdu) = ([0; BITMAP], [0; BITMAP + 3]);
        let offsets = cx.shared.store.labels(held).map(|label| label.number.since(first_missing) as u32);
        let offsets = offsets
            .skip_while(|&offset| (offset as i32) < 0)
            .take_while(|&offset| offset as usize <= 8 * BITMAP);
        let report = StatusReport::new(first_missing.0 & self.bits.mask(), offsets, &mut bitmap);
        if let Ok(len) = report.and_then(|report| report.emit(&mut pdu, self.bits))
            && let Some(packet) = cx.copy(&pdu[..len])
        {
            cx.send(packet, self.envelope(hop));
        }
    }
}

//! Finds the LLC frames in an IEEE 802.11 data frame, bare or under a monitor's header.

use super::octets::{Found, after, little_word, word};
use super::skip::{CUT_OFF, DAMAGED_FRAME, ENCRYPTED, INCOMPLETE_FRAGMENTS, NOT_IP};

/// Radiotap's flags: the 802.11 header is padded to four octets, and the frame failed its FCS.
const PADDED: u8 = 0x20;
const BAD_FCS: u8 = 0x40;
/// And: the FCS follows the frame.
const HAS_FCS: u8 = 0x10;

/// A subframe's two addresses and its length.
const SUBFRAME_HEADER: usize = 14;

pub(super) fn under_radiotap(frame: &[u8]) -> Result<Vec<&[u8]>, &'static str> {
    let (header, body) = frame.split_at_checked(little_word(frame, 2)?.into()).ok_or(CUT_OFF)?;
    // Words say which fields follow, and the top bit of each that another word does.
    let mut words = after(header, 4)?.chunks_exact(4);
    let fields = 8 + 4 * words.position(|word| word[3] & 0x80 == 0).ok_or(CUT_OFF)?;
    let flags = match header[4] & 3 {
        2 => header.get(fields),
        // A time of eight octets comes first, at its own alignment.
        3 => header.get(fields.next_multiple_of(8) + 8),
        _ => Some(&0),
    };
    let flags = *flags.ok_or(CUT_OFF)?;
    if flags & BAD_FCS != 0 {
        return Err(DAMAGED_FRAME);
    }
    let end = body.len().saturating_sub(if flags & HAS_FCS != 0 { 4 } else { 0 });
    llc_frames(&body[..end], flags & PADDED != 0)
}

/// Prism's header or AVS's, which tools write under either link type.
pub(super) fn after_monitor_header(frame: &[u8]) -> Found<'_> {
    let is_avs = word(frame, 0)? == 0x8021;
    after(frame, if is_avs { word(frame, 6)?.into() } else { 144 })
}

/// One, or those of an A-MSDU (IEEE 802.11, 9.3.2).
pub(super) fn llc_frames(frame: &[u8], is_padded: bool) -> Result<Vec<&[u8]>, &'static str> {
    let [kind, flags] = word(frame, 0)?.to_be_bytes();
    // Version 0, of type data, and not one of the subtypes that have no body.
    if kind & 0x4F != 0x08 {
        return Err(NOT_IP);
    }
    if flags & 0x40 != 0 {
        return Err(ENCRYPTED);
    }
    if flags & 0x04 != 0 || little_word(frame, 22)? & 0xF != 0 {
        return Err(INCOMPLETE_FRAGMENTS);
    }
    let (mut len, mut is_aggregate) = (if flags & 3 == 3 { 30 } else { 24 }, false);
    if kind & 0x80 != 0 {
        is_aggregate = little_word(frame, len)? & 0x80 != 0;
        // QoS Control, and HT Control if the Order bit is set.
        len += if flags & 0x80 != 0 { 6 } else { 2 };
    }
    let mut body = after(frame, if is_padded { len.next_multiple_of(4) } else { len })?;
    if !is_aggregate {
        return Ok(vec![body]);
    }
    let mut frames = Vec::new();
    while body.len() > SUBFRAME_HEADER {
        let end = SUBFRAME_HEADER + usize::from(word(body, 12)?);
        frames.push(&body[SUBFRAME_HEADER..end.min(body.len())]);
        body = after(body, end.next_multiple_of(4)).unwrap_or_default();
    }
    if frames.is_empty() { Err(CUT_OFF) } else { Ok(frames) }
}

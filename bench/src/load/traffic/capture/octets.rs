//! Reads from a frame that the capture may have cut off.

use super::skip::CUT_OFF;

/// Part of a frame, or the cause to skip the frame under.
pub(super) type Found<'a> = Result<&'a [u8], &'static str>;

pub(super) fn after(bytes: &[u8], len: usize) -> Found<'_> {
    bytes.get(len..).ok_or(CUT_OFF)
}

pub(super) fn word(bytes: &[u8], at: usize) -> Result<u16, &'static str> {
    after(bytes, at)?.first_chunk().copied().map(u16::from_be_bytes).ok_or(CUT_OFF)
}

pub(super) fn little_word(bytes: &[u8], at: usize) -> Result<u16, &'static str> {
    word(bytes, at).map(u16::swap_bytes)
}

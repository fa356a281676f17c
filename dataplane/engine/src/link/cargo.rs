//! How a forwarding tunnel says what it carries.

use baton_wire::gtpu::Forwarded;

use crate::number::Number;
use crate::transport::Tag;

/// The `kind` in our `Forwarded` extension header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cargo {
    /// A finished LLC frame, with its count.
    Frame = 1,
    /// An N-PDU that the source sent too, with the count of its first frame.
    Positioned = 2,
    /// An N-PDU with its number alone.
    Numbered = 3,
}

impl Cargo {
    /// `None` for a kind that is not known.
    pub fn of(forwarded: &Forwarded) -> Option<Self> {
        [Self::Frame, Self::Positioned, Self::Numbered].into_iter().find(|kind| *kind as u8 == forwarded.kind)
    }

    pub(crate) fn tag(self, npdu: Number, count: Number) -> Tag {
        Tag::Forwarded(Forwarded { kind: self as u8, npdu: npdu.0 as u16, count: count.0 })
    }
}

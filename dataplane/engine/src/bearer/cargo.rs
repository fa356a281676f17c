//! How a forwarding tunnel says what it carries.

use baton_wire::gtpu::{Forwarded, PdcpNumber};

use crate::outbox::Tag;
use crate::{Link, Number};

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
    pub fn of(forwarded: &Forwarded) -> Option<Self> {
        [Self::Frame, Self::Positioned, Self::Numbered].into_iter().find(|kind| *kind as u8 == forwarded.kind)
    }

    pub(crate) fn tag(self, npdu: Number, count: Number) -> Tag {
        Tag::Forwarded(Forwarded { kind: self as u8, npdu: npdu.0 as u16, count: count.0 })
    }
}

impl Tag {
    /// A number in the header that suits the link: the standard one for PDCP, else ours.
    pub(crate) fn numbered(link: &Link, number: Number) -> Self {
        match link {
            Link::Pdcp(pdcp) => Self::Pdcp(PdcpNumber::new(number.0 & pdcp.bits.mask(), pdcp.bits)),
            _ => Cargo::Numbered.tag(number, Number(0)),
        }
    }

    /// The number that it carries, nearest to `reference`.
    pub(crate) fn number(self, link: &Link, reference: Number) -> Option<Number> {
        let low = match self {
            Self::None => return None,
            Self::Pdcp(number) => number.get(),
            Self::Forwarded(forwarded) => forwarded.npdu.into(),
        };
        Some(reference.nearest(low, link.bits()))
    }
}

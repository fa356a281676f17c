//! What version 2 adds to a body. A tag keeps its meaning for good.

use serde::Serialize;

use super::body::Body;
use crate::format::pdn::Pdn;

/// Tags and values.
pub(super) type Additions = Vec<(u8, Vec<u8>)>;

const QOS: u8 = 1;
const FURTHER_TUNNELS: u8 = 2;
const BSS: u8 = 3;
const PDN: u8 = 8;
const CHAINING_COUNT: u8 = 9;

/// An empty list is left out.
fn list(tag: u8, items: &[impl Serialize]) -> Option<(u8, Vec<u8>)> {
    (!items.is_empty()).then(|| postcard::to_extend(items, Vec::new()).ok().map(|value| (tag, value)))?
}

impl Body {
    pub(super) fn additions(&self) -> Additions {
        let all = match self {
            Self::Relocation(relocation) => [
                list(QOS, &relocation.subscription.qos),
                list(FURTHER_TUNNELS, &relocation.further),
                list(BSS, &relocation.bss),
                list(PDN, relocation.subscription.pdn.as_deref().map(Pdn::from).as_slice()),
            ],
            Self::Admission(admission) => {
                [list(BSS, &admission.bss), list(CHAINING_COUNT, admission.ncc.as_slice()), None, None]
            }
            _ => return Vec::new(),
        };
        all.into_iter().flatten().collect()
    }

    /// `None` if a known tag has a value that makes no sense.
    pub(super) fn add(&mut self, additions: Additions) -> Option<()> {
        for (tag, value) in additions {
            match (&mut *self, tag) {
                (Self::Relocation(to), QOS) => to.subscription.qos = postcard::from_bytes(&value).ok()?,
                (Self::Relocation(to), FURTHER_TUNNELS) => to.further = postcard::from_bytes(&value).ok()?,
                (Self::Relocation(to), BSS) => to.bss = postcard::from_bytes(&value).ok()?,
                (Self::Admission(to), BSS) => to.bss = postcard::from_bytes(&value).ok()?,
                (Self::Relocation(to), PDN) => {
                    to.subscription.pdn = postcard::from_bytes::<Vec<Pdn>>(&value).ok()?.pop().map(Into::into)
                }
                (Self::Admission(to), CHAINING_COUNT) => {
                    to.ncc = postcard::from_bytes::<Vec<u8>>(&value).ok()?.pop()
                }
                _ => {}
            }
        }
        Some(())
    }
}

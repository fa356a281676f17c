//! Which of a node's GSM cells share a routing area, so that a mobile may move among them by itself.

use std::net::IpAddr;

use baton_wire::Bvci;
use foldhash::HashMap;

use crate::id::Address;

/// Each cell's routing area, by any number that only its cells have, and its BSS.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Areas(HashMap<Bvci, (usize, Address)>);

impl Areas {
    pub fn new(cells: impl IntoIterator<Item = (Bvci, usize, IpAddr)>) -> Self {
        Self(cells.into_iter().map(|(bvci, area, bss)| (bvci, (area, bss.into()))).collect())
    }

    /// Whether `bss` has cell `to`, in the routing area of cell `from`.
    pub(super) fn adjoin(&self, from: Bvci, to: Bvci, bss: Address) -> bool {
        self.0.get(&from).is_some_and(|&(area, _)| self.0.get(&to) == Some(&(area, bss)))
    }
}

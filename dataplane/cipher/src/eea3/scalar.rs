//! ZUC's boxes as table look-ups.

use super::tables::{S0, S1};
use super::{Boxes, P, eea3};
use crate::{lanes::width, plan::Width};

pub(super) const ONE: Width = width::<u32>(118, eea3::<u32>);
pub(crate) const WIDTHS: &[Width] = &[ONE];

#[inline(always)]
fn substitute(word: u32) -> u32 {
    let part = |sbox: &[u8; 256], shift: u32| u32::from(sbox[(word >> shift & 255) as usize]) << shift;
    part(&S0, 24) | part(&S1, 16) | part(&S0, 8) | part(&S1, 0)
}

impl Boxes for u32 {
    #[inline(always)]
    fn s(a: Self, b: Self) -> (Self, Self) {
        (substitute(a), substitute(b))
    }

    /// With 64 bits to hold the whole sum, it needs reducing only at the end.
    #[inline(always)]
    fn feedback(cells: [Self; 5], u: Option<Self>) -> Self {
        let [s0, s4, s10, s13, s15] = cells.map(u64::from);
        let sum =
            s0 + (s0 << 8) + (s4 << 20) + (s10 << 21) + (s13 << 17) + (s15 << 15) + u.map_or(0, u64::from);
        let sum = (sum as u32 & P) + (sum >> 31) as u32;
        (sum & P) + (sum >> 31)
    }
}

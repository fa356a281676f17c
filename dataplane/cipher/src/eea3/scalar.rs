//! ZUC's boxes as table look-ups.

use super::tables::{S0, S1};
use super::{Boxes, eea3};
use crate::{lanes::width, plan::Width};

pub(super) const ONE: Width = width::<u32>(400, eea3::<u32>);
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
}

//! SNOW 3G's boxes as table look-ups.

use super::tables::{DICKSON, DIV_ALPHA, MUL_ALPHA, SQ};
use super::{Boxes, f8};
use crate::field::{Field, RIJNDAEL, RIJNDAEL_SBOX};
use crate::{lanes::width, plan::Width};

pub(super) const ONE: Width = width::<u32>(57, f8::<u32>);
pub(crate) const WIDTHS: &[Width] = &[ONE];

static S1: [u32; 256] = mixed(&RIJNDAEL_SBOX, RIJNDAEL);
static S2: [u32; 256] = mixed(&SQ, DICKSON);

/// What the lowest octet adds to the result. The other octets add the same, rotated.
const fn mixed(sbox: &[u8; 256], field: Field) -> [u32; 256] {
    table!(256, |x| {
        let (once, twice) = (sbox[x], field.double(sbox[x]));
        u32::from_le_bytes([twice, once, once, twice ^ once])
    })
}

#[inline(always)]
fn substitute(table: &[u32; 256], word: u32) -> u32 {
    let part = |shift: u32| table[(word >> shift & 255) as usize].rotate_left(shift);
    part(0) ^ part(8) ^ part(16) ^ part(24)
}

impl Boxes for u32 {
    #[inline(always)]
    fn s1(self) -> Self {
        substitute(&S1, self)
    }

    #[inline(always)]
    fn s2(self) -> Self {
        substitute(&S2, self)
    }

    #[inline(always)]
    fn mul_alpha(self) -> Self {
        MUL_ALPHA[(self >> 24) as usize]
    }

    #[inline(always)]
    fn div_alpha(self) -> Self {
        DIV_ALPHA[(self & 255) as usize]
    }
}

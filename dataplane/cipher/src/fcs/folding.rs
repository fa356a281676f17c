//! Constants for computing the CRC by carry-less multiplication.
//!
//! A vector of data is folded into the next by multiplying each of its 64-bit words by y^-distance. Zeros
//! before the data change nothing, so the first vector is the short one and the last ends with the data.

use super::{PRESET, shift};

/// The factor that moves a 64-bit word `bits` towards the end of the data.
pub(super) const fn factor(bits: usize) -> i64 {
    shift(1, bits) as i64
}

/// The generator's inverse modulo y^64, for the final Montgomery reduction.
pub(super) const INVERSE: i64 = {
    let (mut inverse, mut bit) = (0, 0);
    while bit < 64 {
        inverse |= (factor(bit) & 1) << bit;
        bit += 1;
    }
    inverse
};

/// The preset as `N` octets to XOR into a vector that starts `start` octets after the data does.
#[inline(always)]
pub(super) fn preset<const N: usize>(start: isize) -> [u8; N] {
    static WINDOW: [u8; 192] = table!(192, |i| if let 64..67 = i { PRESET.to_le_bytes()[i - 64] } else { 0 });
    WINDOW[(64 + start) as usize..].as_chunks().0[0]
}

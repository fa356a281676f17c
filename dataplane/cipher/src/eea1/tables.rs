//! SNOW 3G's tables, from their definitions (TS 35.216, 3.3 and 3.4).

use crate::field::Field;

/// The field of the S-box S2.
pub(super) const DICKSON: Field = Field(0x69);

/// The Dickson polynomial g49, plus a constant.
pub(super) const SQ: [u8; 256] = table!(256, |x| {
    let exponents = [1, 9, 13, 15, 33, 41, 45, 47, 49];
    let (mut sum, mut term) = (0x25, 0);
    while term < exponents.len() {
        sum ^= DICKSON.power(x as u8, exponents[term]);
        term += 1;
    }
    sum
});

// Both are linear in their index, so the SIMD kernels look up a few bits at a time.
pub(super) static MUL_ALPHA: [u32; 256] = times_powers([23, 245, 48, 239]);
pub(super) static DIV_ALPHA: [u32; 256] = times_powers([16, 39, 6, 64]);

/// MULxPOW of the index, to each of four exponents.
const fn times_powers(exponents: [u8; 4]) -> [u32; 256] {
    let field = Field(0xa9);
    let powers = table!(4, |i| field.power(2, exponents[i]));
    table!(256, |c| u32::from_be_bytes(table!(4, |i| field.multiply(c as u8, powers[i]))))
}

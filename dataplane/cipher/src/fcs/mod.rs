//! The CRC-24 of LLC frames (TS 44.064, 5.5).
//!
//! Bits are sent lowest first, so take bit `i` of the data as the coefficient of y^i. After `n` bits the
//! register then holds the data times y^-n, modulo the generator.

#[cfg(target_arch = "x86_64")]
mod folding;
pub(crate) mod scalar;
simd_modules!();

/// The generator, with its 25 coefficients in that order.
const GENERATOR: u32 = 0xad85dd << 1 | 1;
/// The register starts as all ones.
const PRESET: u32 = 0xff_ffff;

/// Multiplies by y^-`bits` modulo the generator, as that many zero bits of data do.
const fn shift(mut register: u32, mut bits: usize) -> u32 {
    while bits > 0 {
        register = (register ^ ((register & 1) * GENERATOR)) >> 1;
        bits -= 1;
    }
    register
}

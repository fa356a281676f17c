//! S1 by way of the AES field, in which the processor can invert.
//!
//! S1 is then a linear map into that field, an instruction that inverts, and an affine map.

use super::tables::{FIELD, S1};
use crate::field::{RIJNDAEL, linear};

/// The images of the eight bits: the powers of a root of ZUC's polynomial in the AES field.
pub(super) const INTO_RIJNDAEL: [u8; 8] = {
    let mut root = 2;
    loop {
        let powers = table!(8, |i| RIJNDAEL.power(root, i as u8));
        if RIJNDAEL.power(root, 8) == linear(powers, FIELD.0) {
            break powers;
        }
        root += 1;
    }
};

/// The affine map that completes S1, after an instruction that computes `inversion`.
pub(super) const fn completion(inversion: &[u8; 256]) -> [u8; 256] {
    let (mut map, mut x) = ([0; 256], 0);
    while x < 256 {
        map[inversion[linear(INTO_RIJNDAEL, x as u8) as usize] as usize] = S1[x];
        x += 1;
    }
    map
}

//! ZUC's substitution boxes, from the constructions that generate them.

use crate::field::{Field, linear};

// S0 is a three-round Feistel network on nibbles, with these round functions, and then a rotation.
pub(super) const P1: [u8; 16] = [9, 15, 0, 14, 15, 15, 2, 10, 0, 4, 0, 12, 7, 5, 3, 9];
pub(super) const P2: [u8; 16] = [8, 13, 6, 5, 7, 0, 12, 4, 11, 1, 14, 10, 15, 3, 9, 2];
pub(super) const P3: [u8; 16] = [2, 6, 10, 6, 0, 13, 10, 15, 3, 3, 13, 5, 0, 9, 12, 13];

pub(super) static S0: [u8; 256] = table!(256, |x| {
    let first = (x >> 4) as u8 ^ P1[x & 15];
    let second = (x & 15) as u8 ^ P2[first as usize];
    let third = first ^ P3[second as usize];
    (third << 4 | second).rotate_left(5)
});

// S1 is an inversion in this field, and then an affine map.
pub(super) const FIELD: Field = Field(0x8b);
const S1_COLUMNS: [u8; 8] = [0x97, 0x3e, 0x6d, 0xcb, 0xee, 0xdd, 0xbb, 0x77];

pub(super) static S1: [u8; 256] = table!(256, |x| linear(S1_COLUMNS, FIELD.inverse(x as u8)) ^ 0x55);

//! One frame's worth of ciphering.

use crate::{Algorithm, Key};

/// The way a frame travels, with the value of the ciphers' DIRECTION bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the mobile.
    Up = 0,
    /// To the mobile.
    Down = 1,
}

/// Data to cipher or decipher in place, and the inputs that select its keystream.
#[derive(Debug)]
pub struct Job<'a> {
    /// The cipher whose keystream is added.
    pub algorithm: Algorithm,
    /// Of the length that the algorithm takes.
    pub key: &'a Key,
    /// The GEA INPUT or the PDCP COUNT.
    pub count: u32,
    /// The five-bit BEARER of the EEA ciphers; higher bits are ignored. GEA has none.
    pub bearer: u8,
    /// The DIRECTION input, so that the two directions have keystreams of their own.
    pub direction: Direction,
    /// Ciphered or deciphered in place.
    pub data: &'a mut [u8],
}

impl Job<'_> {
    /// BEARER, DIRECTION and 26 zeros: the word that follows COUNT in every EEA cipher's input.
    #[inline(always)]
    pub(crate) fn bearer_word(&self) -> u32 {
        u32::from(self.bearer) << 27 | (self.direction as u32) << 26
    }

    /// XORs `keystream` into whatever data there is from `offset` on.
    #[inline(always)]
    pub(crate) fn xor<const N: usize>(&mut self, offset: usize, keystream: &[u8; N]) {
        let Some(rest) = self.data.get_mut(offset..) else { return };
        match rest.first_chunk_mut::<N>() {
            // The same loop with a known length, which compiles to whole vectors.
            Some(chunk) => chunk.iter_mut().zip(keystream).for_each(|(octet, key)| *octet ^= key),
            None => rest.iter_mut().zip(keystream).for_each(|(octet, key)| *octet ^= key),
        }
    }
}

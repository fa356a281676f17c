//! A cipher key that stays out of logs and is wiped when dropped.

use std::{fmt, hint::black_box};

use zeroize::Zeroize;

/// A 128-bit cipher key. GEA3 uses its first 64 bits.
#[derive(Clone)]
pub struct Key([u8; 16]);

/// A key was neither 8 nor 16 octets long.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the key has {0} octets: give 8 for gea3, or 16 for any other cipher")]
pub struct KeyLength(usize);

impl Key {
    /// Takes 16 octets, or the 8 of a GEA3 key, which it repeats.
    pub fn new(octets: &[u8]) -> Result<Self, KeyLength> {
        match octets.len() {
            len @ (8 | 16) => Ok(Self(std::array::from_fn(|i| octets[i % len]))),
            len => Err(KeyLength(len)),
        }
    }

    /// The secret itself.
    #[inline]
    pub fn expose(&self) -> &[u8; 16] {
        &self.0
    }
}

impl From<[u8; 16]> for Key {
    fn from(octets: [u8; 16]) -> Self {
        Self(octets)
    }
}

impl PartialEq for Key {
    /// Takes the same time wherever the keys differ.
    fn eq(&self, other: &Self) -> bool {
        black_box(u128::from_ne_bytes(self.0) ^ u128::from_ne_bytes(other.0)) == 0
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

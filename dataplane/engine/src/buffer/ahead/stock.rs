//! One link's share of the keystream, and the memory that it lies in.

use baton_cipher::{Algorithm, KEYSTREAM_LEN, Key, prefetch};
use baton_wire::{Sapi, Tlli};

use crate::time::Time;

/// The most frames that are made ahead for one link: all the segments of an N-PDU.
pub(super) const DEPTH: usize = 16;
pub(super) const NONE: u32 = u32::MAX;

pub(crate) type LinkName = (Tlli, Sapi);

/// What is made, or to be made, for one link: the keystreams of `depth` INPUTs from `next` on.
pub(super) struct Stock {
    pub key: Key,
    pub algorithm: Algorithm,
    /// It is in `Ahead::wanting`.
    pub is_wanting: bool,
    /// Zero if no link has this stock.
    pub depth: u8,
    pub next: u32,
    pub link: LinkName,
    pub used: Time,
    /// Places in `Keystreams`, by INPUT modulo `DEPTH`.
    pub made: [u32; DEPTH],
}

impl Stock {
    pub(super) fn awaits(&self, algorithm: Algorithm, key: &Key, count: u32) -> bool {
        count.wrapping_sub(self.next) < self.depth.into() && self.algorithm == algorithm && self.key == *key
    }

    pub(super) fn place(&mut self, count: u32) -> &mut u32 {
        &mut self.made[count as usize % DEPTH]
    }
}

/// Room for keystreams. Whatever is free is all zeros, and its pages are mapped only once it is needed.
pub(super) struct Keystreams {
    pub octets: Vec<u8>,
    pub free: Vec<u32>,
}

impl Keystreams {
    pub(super) fn get(&mut self, place: u32) -> &mut [u8] {
        let first = self.octets.as_ptr().addr().wrapping_neg() % 64;
        &mut self.octets[first + place as usize * KEYSTREAM_LEN..][..KEYSTREAM_LEN]
    }

    /// XORs the keystream at `place` into `data`, and wipes it. False if there is none.
    pub(super) fn spend(&mut self, place: &mut u32, data: &mut [u8]) -> bool {
        let place = std::mem::replace(place, NONE);
        if place != NONE {
            let keystream = self.get(place);
            // All its misses at once.
            keystream.iter().step_by(64).for_each(prefetch);
            data.iter_mut().zip(&*keystream).for_each(|(octet, key)| *octet ^= key);
            keystream.fill(0);
            self.free.push(place);
        }
        place != NONE
    }

    pub(super) fn wipe(&mut self, stock: &mut Stock) {
        stock.made.iter_mut().for_each(|place| _ = self.spend(place, &mut []));
    }
}

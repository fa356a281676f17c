//! Counter mode with AES-NI, a block to a register.

use std::arch::x86_64::*;
use std::mem::transmute;

use crate::Job;
use crate::lanes::avx2::block;

#[target_feature(enable = "avx2,aes")]
pub(crate) fn apply(job: &mut Job<'_>) {
    let keys = expand(job.key.expose());
    let mut counter = _mm_set_epi64x(super::nonce(job) as i64, 0);
    // Eight blocks in flight keep the AES units busy; the last few octets need fewer.
    let mut offset = 0;
    while offset + 64 < job.data.len() {
        job.xor::<128>(offset, &keystream::<8, _>(&keys, &mut counter));
        offset += 128;
    }
    if offset < job.data.len() {
        job.xor::<64>(offset, &keystream::<4, _>(&keys, &mut counter));
    }
}

/// Reverses a block's octets: counters are added as little-endian numbers.
pub(super) const REVERSE: __m128i = block([15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0]);


/// The round keys. `aeskeygenassist` is slow, but with four equal columns `aesenclast` is just SubWord.
#[inline]
#[target_feature(enable = "avx2,aes")]
pub(super) fn expand(key: &[u8; 16]) -> [__m128i; 11] {
    let rotated_last_word = _mm_set1_epi32(0x0c0f_0e0d);
    let mut keys = [block(*key); 11];
    for (i, rcon) in [1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36].into_iter().enumerate() {
        let word = _mm_aesenclast_si128(_mm_shuffle_epi8(keys[i], rotated_last_word), _mm_set1_epi32(rcon));
        let pairs = _mm_xor_si128(keys[i], _mm_slli_si128::<4>(keys[i]));
        keys[i + 1] = _mm_xor_si128(_mm_xor_si128(pairs, _mm_slli_si128::<8>(pairs)), word);
    }
    keys
}

#[inline]
#[target_feature(enable = "avx2,aes")]
fn keystream<const BLOCKS: usize, const OCTETS: usize>(keys: &[__m128i; 11], counter: &mut __m128i) -> [u8; OCTETS] {
    let mut blocks = [keys[0]; BLOCKS];
    for block in &mut blocks {
        *block = _mm_xor_si128(*block, _mm_shuffle_epi8(*counter, REVERSE));
        *counter = _mm_add_epi64(*counter, _mm_set_epi64x(0, 1));
    }
    for &key in &keys[1..10] {
        for block in &mut blocks {
            *block = _mm_aesenc_si128(*block, key);
        }
    }
    let mut octets = [0; OCTETS];
    for (octets, block) in octets.as_chunks_mut().0.iter_mut().zip(blocks) {
        // SAFETY: the sizes are equal and every bit pattern is an octet.
        *octets = unsafe { transmute::<__m128i, [u8; 16]>(_mm_aesenclast_si128(block, keys[10])) };
    }
    octets
}

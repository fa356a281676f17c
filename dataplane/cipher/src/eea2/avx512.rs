//! Counter mode with VAES, four blocks to a register.

use std::arch::x86_64::*;

use super::avx2::{REVERSE, expand};
use crate::Job;
use crate::lanes::avx512::xor_prefix;

#[target_feature(enable = "avx512f,avx512bw,vaes")]
pub(crate) fn apply(job: &mut Job<'_>) {
    let mut keys = [_mm512_setzero_si512(); 11];
    for (wide, key) in keys.iter_mut().zip(expand(job.key.expose())) {
        *wide = _mm512_broadcast_i32x4(key);
    }
    let nonce = super::nonce(job) as i64;
    let mut counters = _mm512_set_epi64(nonce, 3, nonce, 2, nonce, 1, nonce, 0);

    // A round of 16 vectors takes as long as the next round key does, so the key schedule costs no time.
    for part in job.data.chunks_mut(1024) {
        match part.len().div_ceil(64) {
            1 => xor_keystream::<1>(&keys, &mut counters, part),
            2 => xor_keystream::<2>(&keys, &mut counters, part),
            3..=4 => xor_keystream::<4>(&keys, &mut counters, part),
            5..=6 => xor_keystream::<6>(&keys, &mut counters, part),
            7..=8 => xor_keystream::<8>(&keys, &mut counters, part),
            9..=12 => xor_keystream::<12>(&keys, &mut counters, part),
            _ => xor_keystream::<16>(&keys, &mut counters, part),
        }
    }
}

/// Ciphers up to `64 * VECTORS` octets, with the rounds of all vectors interleaved.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn xor_keystream<const VECTORS: usize>(keys: &[__m512i; 11], counters: &mut __m512i, data: &mut [u8]) {
    let mut vectors = [keys[0]; VECTORS];
    for blocks in &mut vectors {
        *blocks = _mm512_xor_si512(*blocks, _mm512_shuffle_epi8(*counters, _mm512_broadcast_i32x4(REVERSE)));
        *counters = _mm512_add_epi64(*counters, _mm512_set4_epi64(0, 4, 0, 4));
    }
    for &key in &keys[1..10] {
        for blocks in &mut vectors {
            *blocks = _mm512_aesenc_epi128(*blocks, key);
        }
    }
    sixteen_times!(|index| {
        if let (Some(rest), Some(&blocks)) = (data.get_mut(64 * index..), vectors.get(index)) {
            xor_prefix(rest, _mm512_aesenclast_epi128(blocks, keys[10]));
        }
    });
}

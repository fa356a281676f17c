//! Counter mode with VAES on AVX2, two blocks to a register: AMD from Zen 3, Intel from Alder Lake.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::avx2::{REVERSE, expand};
use crate::Job;

#[target_feature(enable = "avx2,aes,vaes")]
pub(crate) fn apply(job: &mut Job<'_>) {
    let mut keys = [_mm256_setzero_si256(); 11];
    for (wide, key) in keys.iter_mut().zip(expand(job.key.expose())) {
        *wide = _mm256_broadcastsi128_si256(key);
    }
    let nonce = super::nonce(job) as i64;
    let mut counters = _mm256_set_epi64x(nonce, 1, nonce, 0);
    let mut offset = 0;
    while offset + 128 < job.data.len() {
        job.xor::<256>(offset, &keystream::<8, _>(&keys, &mut counters));
        offset += 256;
    }
    if offset < job.data.len() {
        job.xor::<128>(offset, &keystream::<4, _>(&keys, &mut counters));
    }
}

#[inline]
#[target_feature(enable = "avx2,vaes")]
fn keystream<const VECTORS: usize, const OCTETS: usize>(
    keys: &[__m256i; 11],
    counters: &mut __m256i,
) -> [u8; OCTETS] {
    let mut vectors = [keys[0]; VECTORS];
    for blocks in &mut vectors {
        *blocks =
            _mm256_xor_si256(*blocks, _mm256_shuffle_epi8(*counters, _mm256_broadcastsi128_si256(REVERSE)));
        *counters = _mm256_add_epi64(*counters, _mm256_set_epi64x(0, 2, 0, 2));
    }
    for &key in &keys[1..10] {
        for blocks in &mut vectors {
            *blocks = _mm256_aesenc_epi128(*blocks, key);
        }
    }
    let mut octets = [0; OCTETS];
    for (octets, blocks) in octets.as_chunks_mut().0.iter_mut().zip(vectors) {
        // SAFETY: the sizes are equal and every bit pattern is an octet.
        *octets = unsafe { transmute::<__m256i, [u8; 32]>(_mm256_aesenclast_epi128(blocks, keys[10])) };
    }
    octets
}

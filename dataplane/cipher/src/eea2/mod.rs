//! 128-EEA2: AES-128 in counter mode (TS 33.401, B.1.3), with the key expanded afresh for each frame.

pub(crate) mod scalar;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(crate) mod vaes;
simd_modules!();

use crate::Job;

/// The upper half of every counter block. The lower half counts blocks from zero.
#[inline(always)]
fn nonce(job: &Job<'_>) -> u64 {
    u64::from(job.count) << 32 | u64::from(job.bearer_word())
}

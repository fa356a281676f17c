//! Counter mode over the `aes` crate, which uses whatever AES instructions the processor has.

use aes::cipher::{BlockEncrypt, KeyInit};
use aes::{Aes128Enc, Block};

use crate::Job;

/// As many blocks as the crate ciphers in parallel.
const BLOCKS: usize = 8;

pub(crate) fn apply(job: &mut Job<'_>) {
    let aes = Aes128Enc::new(job.key.expose().into());
    let mut counters = u128::from(super::nonce(job)) << 64..;
    for offset in (0..job.data.len()).step_by(16 * BLOCKS) {
        let mut blocks = [Block::default(); BLOCKS];
        for (block, counter) in blocks.iter_mut().zip(&mut counters) {
            *block = counter.to_be_bytes().into();
        }
        aes.encrypt_blocks(&mut blocks);
        for (i, block) in blocks.into_iter().enumerate() {
            job.xor::<16>(offset + 16 * i, &block.into());
        }
    }
}

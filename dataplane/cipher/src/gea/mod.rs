//! GEA3 and GEA4: the KGCORE keystream generator over KASUMI (TS 55.216, clauses 3 and 6).

mod kasumi;
mod sboxes;
pub(crate) mod scalar;
mod word;
simd_modules!();

use self::kasumi::Kasumi;
use self::word::{BLOCKS, MAX_LANES, Word};
use crate::{Algorithm, Job, plan::Width};

/// Two key schedules and one block cost about as much as this many octets.
pub(crate) const SETUP: u64 = 16;

/// The key modifier KM, in every word of the key.
const KM: u16 = 0x5555;
/// The input CA, which tells GEA from the other users of KGCORE.
const CA: u16 = 0xff;

const fn width<W: Word>(cost: u64, run: unsafe fn(&mut [Job<'_>])) -> Width {
    Width { lanes: W::LANES, cost, run }
}

/// Ciphers up to `W::LANES` jobs, of which the first is the longest.
#[inline(always)]
fn kgcore<W: Word>(jobs: &mut [Job<'_>]) {
    let (key, input) = load::<W>(jobs);
    let mut modified = key;
    for word in &mut modified {
        *word = word.xor(W::splat(KM));
    }
    let a = Kasumi::new(&modified).encrypt(input);
    let kasumi = Kasumi::new(&key);

    let total = jobs[0].data.len().div_ceil(8);
    let mut ksb = [W::splat(0); 4];
    let mut keystream = [ksb; BLOCKS];
    for first in (0..total).step_by(BLOCKS) {
        for (blkcnt, block) in (first..total).zip(&mut keystream) {
            ksb = kasumi.encrypt([
                ksb[0].xor(a[0]),
                ksb[1].xor(a[1]),
                ksb[2].xor(a[2].xor(W::splat((blkcnt >> 16) as u16))),
                ksb[3].xor(a[3].xor(W::splat(blkcnt as u16))),
            ]);
            *block = ksb;
        }
        W::xor_into(&keystream, jobs, first * 8);
    }
}

/// Each job's key CK and register A, one job to a lane.
#[inline(always)]
fn load<W: Word>(jobs: &[Job<'_>]) -> ([W; 8], [W; 4]) {
    let mut keys = [[0; MAX_LANES]; 8];
    let mut inputs = [[0; MAX_LANES]; 3];
    for (lane, job) in jobs.iter().enumerate().take(W::LANES) {
        let (words, _) = job.key.expose().as_chunks();
        let second_half = if job.algorithm == Algorithm::Gea3 { 0 } else { 4 };
        for i in 0..4 {
            keys[i][lane] = u16::from_be_bytes(words[i]);
            keys[4 + i][lane] = u16::from_be_bytes(words[second_half + i]);
        }
        inputs[0][lane] = (job.count >> 16) as u16;
        inputs[1][lane] = job.count as u16;
        inputs[2][lane] = (job.direction as u16) << 10 | CA;
    }
    let mut key = [W::splat(0); 8];
    for (word, lanes) in key.iter_mut().zip(&keys) {
        *word = W::load(lanes);
    }
    (key, [W::load(&inputs[0]), W::load(&inputs[1]), W::load(&inputs[2]), W::splat(0)])
}

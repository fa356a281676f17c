//! The burst that the cipher rows and their peers all work on.

use anyhow::{Result, ensure};
use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel, Key};

use super::timing::{Trial, repeat};

/// Frames in a burst.
pub(super) const BURST: usize = 64;
pub(super) const BEARER: u8 = 5;
pub(super) const DIRECTION: Direction = Direction::Down;

/// Room for a frame, and for a peer to run over its end.
#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Frame {
    pub(super) buffer: [u8; 2048],
    pub(super) key: Key,
    pub(super) count: u32,
}

/// A burst of frames of one length, each with a key of its own. The same every time.
#[derive(Clone)]
pub(super) struct Frames {
    algorithm: Algorithm,
    pub(super) len: usize,
    pub(super) each: Vec<Frame>,
}

impl Frames {
    pub(super) fn new(algorithm: Algorithm, len: usize) -> Self {
        assert!(len <= 1523, "no LLC frame is longer, and libosmocore would refuse it");
        let mut rng = fastrand::Rng::with_seed(1);
        let frame = |_| Frame {
            buffer: std::array::from_fn(|_| rng.u8(..)),
            key: Key::from(rng.u128(..).to_le_bytes()),
            count: rng.u32(..),
        };
        Self { algorithm, len, each: (0..BURST).map(frame).collect() }
    }

    /// A trial of baton's cipher, in bits.
    pub(super) fn ours(self, kernel: Kernel) -> Result<Trial<'static>> {
        let mut ciphers = Ciphers::new(kernel)?;
        Ok(self.trial(move |frames| frames.apply(&mut ciphers)))
    }

    /// A trial of a peer's `cipher`, in bits. Fails unless it ciphers the first `checked` frames as baton
    /// does, so a call that does less than the whole job cannot be timed.
    pub(super) fn theirs(
        mut self,
        checked: usize,
        mut cipher: impl FnMut(&mut Self) + 'static,
    ) -> Result<Trial<'static>> {
        let mut expected = self.clone();
        expected.apply(&mut Ciphers::new(Kernel::best())?);
        cipher(&mut self);
        let same = |(a, b): (&Frame, &Frame)| a.buffer[..self.len] == b.buffer[..self.len];
        let agree = self.each.iter().zip(&expected.each).take(checked).all(same);
        ensure!(agree, "the peer's {} differs from baton's", self.algorithm);
        Ok(self.trial(cipher))
    }

    fn trial(mut self, mut cipher: impl FnMut(&mut Self) + 'static) -> Trial<'static> {
        repeat(move || {
            cipher(&mut self);
            (8 * self.len * BURST) as u64
        })
    }

    fn apply(&mut self, ciphers: &mut Ciphers) {
        ciphers.apply(self.each.iter_mut().map(|frame| Job {
            algorithm: self.algorithm,
            key: &frame.key,
            count: frame.count,
            bearer: BEARER,
            direction: DIRECTION,
            data: &mut frame.buffer[..self.len],
        }));
    }
}

impl Frame {
    pub(super) fn nonce(&self) -> u64 {
        nonce(self.count, BEARER)
    }
}

/// COUNT, BEARER and DIRECTION as the EEA ciphers lay them out.
pub(super) fn nonce(count: u32, bearer: u8) -> u64 {
    u64::from(count) << 32 | u64::from(bearer) << 27 | (DIRECTION as u64) << 26
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_skips_work_is_refused() {
        let error = Frames::new(Algorithm::Eea2, 100).theirs(BURST, |_| ()).err().unwrap();
        assert_eq!(error.to_string(), "the peer's eea2 differs from baton's");
    }
}

//! A job that owns its key and data.

use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel, Key};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Frame {
    pub(crate) algorithm: Algorithm,
    pub(crate) key: Key,
    pub(crate) count: u32,
    pub(crate) bearer: u8,
    pub(crate) direction: Direction,
    pub(crate) data: Vec<u8>,
}

impl Frame {
    pub(crate) fn random(rng: &mut fastrand::Rng, algorithm: Algorithm, len: usize) -> Self {
        let mut data = vec![0; len];
        rng.fill(&mut data);
        let direction = if rng.bool() { Direction::Up } else { Direction::Down };
        let key = Key::from(rng.u128(..).to_le_bytes());
        Self { algorithm, key, count: rng.u32(..), bearer: rng.u8(..32), direction, data }
    }

    pub(crate) fn job(&mut self) -> Job<'_> {
        let Self { algorithm, ref key, count, bearer, direction, ref mut data } = *self;
        Job { algorithm, key, count, bearer, direction, data }
    }
}

/// Every kernel that this processor runs, and AVX2 again as it is without VAES.
pub(crate) fn kernels() -> impl Iterator<Item = Ciphers> {
    Kernel::ALL
        .into_iter()
        .filter_map(|kernel| Ciphers::new(kernel).inspect_err(|why| eprintln!("{why}")).ok())
        .chain(Ciphers::without_options(Kernel::Avx2))
}

/// Checks that every kernel turns the batch `frames` into `expected`.
pub(crate) fn assert_ciphers_to(frames: &[Frame], expected: &[Vec<u8>]) {
    assert_eq!(frames.len(), expected.len());
    for mut ciphers in kernels() {
        let mut batch = frames.to_vec();
        ciphers.apply(batch.iter_mut().map(Frame::job));
        for (i, (Frame { algorithm, data, .. }, expected)) in batch.iter().zip(expected).enumerate() {
            let (len, of) = (data.len(), frames.len());
            assert!(data == expected, "{ciphers:?}: job {i} of {of}, {len} octets of {algorithm}");
        }
    }
}

//! A frame's result depends on neither the kernel nor the rest of its batch.

use baton_cipher::{Algorithm, Ciphers, Direction, Job, KEYSTREAM_LEN, Kernel, Key, Order};
use fastrand::Rng;

use crate::frame::{Frame, assert_ciphers_to, kernels};

const REAL: [Algorithm; 5] =
    [Algorithm::Gea3, Algorithm::Gea4, Algorithm::Eea1, Algorithm::Eea2, Algorithm::Eea3];

/// Each frame ciphered by itself on the scalar kernel.
fn one_by_one(frames: &[Frame]) -> Vec<Vec<u8>> {
    let mut scalar = Ciphers::new(Kernel::Scalar).unwrap();
    let alone = |mut frame: Frame| {
        scalar.apply([frame.job()]);
        frame.data
    };
    frames.iter().cloned().map(alone).collect()
}

#[test]
fn every_batch_size_agrees() {
    let rng = &mut Rng::with_seed(1);
    for algorithm in REAL {
        for size in (0..=70).chain([127, 128, 129, 255, 256, 257, 600]) {
            let mut frame = |_| {
                let len = rng.usize(100..200);
                Frame::random(rng, algorithm, len)
            };
            let frames: Vec<_> = (0..size).map(&mut frame).collect();
            assert_ciphers_to(&frames, &one_by_one(&frames));
        }
    }
}

#[test]
fn any_mix_of_algorithms_and_lengths_agrees() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let (size, longest) = (rng.usize(..400), [3, 70, 1600, 16_384][seed as usize % 4]);
        let mut frame = |_| {
            let (algorithm, len) =
                (rng.choice(Algorithm::ALL).unwrap(), rng.usize(..=longest) >> rng.u8(..4));
            Frame::random(rng, algorithm, len)
        };
        let frames: Vec<_> = (0..size).map(&mut frame).collect();
        assert_ciphers_to(&frames, &one_by_one(&frames));
    }
}

#[test]
fn the_longest_frames_agree_in_full_vectors() {
    let rng = &mut Rng::with_seed(2);
    let frames: Vec<_> = (0..64 * 5).map(|i| Frame::random(rng, REAL[i % 5], 16_384 - i / 5)).collect();
    assert_ciphers_to(&frames, &one_by_one(&frames));
}

#[test]
fn octets_around_a_frame_are_left_alone() {
    const MARGIN: usize = 130;
    let rng = &mut Rng::with_seed(3);
    for (algorithm, mut ciphers) in REAL.into_iter().flat_map(|a| kernels().map(move |k| (a, k))) {
        let mut frames: Vec<_> =
            (0..260).map(|len| Frame::random(rng, algorithm, len + 2 * MARGIN)).collect();
        let before = frames.clone();
        ciphers.apply(
            frames
                .iter_mut()
                .map(Frame::job)
                .enumerate()
                .map(|(len, job)| Job { data: &mut job.data[MARGIN..MARGIN + len], ..job }),
        );
        for (len, (after, before)) in frames.iter().zip(&before).enumerate() {
            assert_eq!(after.data[..MARGIN], before.data[..MARGIN], "{ciphers:?} {algorithm}");
            assert_eq!(after.data[MARGIN + len..], before.data[MARGIN + len..], "{ciphers:?} {algorithm}");
        }
    }
}

#[test]
fn keystream_made_in_steps_is_that_of_its_order() {
    let rng = &mut Rng::with_seed(7);
    for mut maker in kernels().map(|ciphers| ciphers.maker()) {
        for orders in [maker.room(), 1, 2] {
            let blank = |i| Frame {
                direction: Direction::Down,
                data: vec![0; KEYSTREAM_LEN],
                ..Frame::random(rng, REAL[i % 2], 0)
            };
            let frames: Vec<_> = (0..orders).map(blank).collect();
            for (tag, Frame { algorithm, key, count, .. }) in (0..).zip(frames.clone()) {
                maker.order(Order { algorithm, key, count, tag });
            }
            let mut made = vec![Vec::<u8>::new(); orders];
            while maker.step(|order, keystream| made[order.tag as usize].extend(keystream)) {}
            assert!(made == one_by_one(&frames));
        }
    }
}

#[test]
fn null_algorithms_change_nothing() {
    let rng = &mut Rng::with_seed(4);
    let frames = [Algorithm::Gea0, Algorithm::Eea0].map(|algorithm| Frame::random(rng, algorithm, 99));
    assert_ciphers_to(&frames, &frames.clone().map(|frame| frame.data));
}

#[test]
fn gea3_is_gea4_with_the_first_half_of_the_key_repeated() {
    let gea3 = Frame::random(&mut Rng::with_seed(5), Algorithm::Gea3, 99);
    let key = Key::new(&gea3.key.expose()[..8]).unwrap();
    let gea4 = Frame { algorithm: Algorithm::Gea4, key, ..gea3.clone() };
    assert_ciphers_to(&[gea3], &one_by_one(&[gea4]));
}

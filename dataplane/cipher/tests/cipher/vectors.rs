//! Test data from the 3GPP specifications. Where a set ends inside an octet, that octet is left out.

use baton_cipher::{Algorithm, Direction, Key};

use crate::frame::{Frame, assert_ciphers_to, kernels};

/// Runs one set alone and in batches that reach every width of every kernel.
fn check(algorithm: Algorithm, key: &str, inputs: (u32, u8, Direction), plain: &str, ciphered: &str) {
    let (count, bearer, direction) = inputs;
    let key = Key::new(&hex::decode(key).unwrap()).unwrap();
    let frame = Frame { algorithm, key, count, bearer, direction, data: hex::decode(plain).unwrap() };
    for batch in [1, 2, 3, 32, 64] {
        assert_ciphers_to(&vec![frame.clone(); batch], &vec![hex::decode(ciphered).unwrap(); batch]);
    }
}

#[test]
fn gea3_matches_ts_55_217() {
    let keystream = "5f359709de950d0105b17b6c90194280f880b48dccdc2afeed415dbef4354eebb21d073ccbbfb2d706bd7affd371\
                     fc96e3970d143dcb2624054826";
    check(Algorithm::Gea3, "2bd6459f82c5bc00", (0x8e94_21a3, 0, Direction::Up), &"00".repeat(59), keystream);
}

#[test]
fn eea1_matches_ts_35_217() {
    check(
        Algorithm::Eea1,
        "d3c5d592327fb11c4035c6680af8c6d1",
        (0x398a_59b4, 0x15, Direction::Down),
        "981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1",
        "5d5bfe75eb04f68ce0a12377ea00b37d47c6a0ba06309155086a859c4341b3",
    );
}

#[test]
fn eea2_matches_ts_33_401() {
    check(
        Algorithm::Eea2,
        "d3c5d592327fb11c4035c6680af8c6d1",
        (0x398a_59b4, 0x15, Direction::Down),
        "981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1",
        "e9fed8a63d155304d71df20bf3e82214b20ed7dad2f233dc3c22d7bdeeed8e",
    );
}

#[test]
fn eea3_matches_ts_35_223() {
    check(
        Algorithm::Eea3,
        "173d14ba5003731d7a60049470f00a29",
        (0x6603_5492, 0x0f, Direction::Up),
        "6cf65340735552ab0c9752fa6f9025fe0bd675d9005875b2",
        "a6c85fc66afb8533aafc2518dfe784940ee1e4b030238cc8",
    );
}

/// The CRC as TS 44.064 defines it: long division by the generator, a bit at a time.
fn fcs_by_division(data: &[u8]) -> [u8; 3] {
    let generator: u32 = [24, 23, 21, 20, 19, 17, 16, 15, 13, 8, 7, 5, 4, 2, 0].iter().map(|n| 1 << n).sum();
    let mut register = 0xff_ffff_u32;
    for bit in data.iter().flat_map(|&octet| (0..8).map(move |i| u32::from(octet >> i & 1))) {
        register = register << 1 ^ bit << 24;
        register ^= (register >> 24) * generator;
    }
    let [_, high, middle, low] = (!register).to_be_bytes().map(u8::reverse_bits);
    [high, middle, low]
}

#[test]
fn fcs_matches_long_division_at_every_length() {
    let mut data = vec![0; 16_384];
    fastrand::Rng::with_seed(24).fill(&mut data);
    for ciphers in kernels() {
        for len in (0..600).chain([1523, 16_000]) {
            let data = &data[len % 67..][..len];
            assert_eq!(ciphers.fcs(data), fcs_by_division(data), "{ciphers:?}, {len} octets");
        }
    }
}

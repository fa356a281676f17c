//! Agreement with libosmocore, OpenSSL and ipsec-mb, which are loaded if they are installed.

use std::ffi::{c_int, c_void};
use std::ptr::null;

use baton_cipher::Algorithm;
use libloading::Library;

use crate::frame::{Frame, assert_ciphers_to};

/// Checks seeded frames of up to `longest` octets against what `peer` makes of them with the library `file`.
fn compare(algorithm: Algorithm, longest: usize, file: &str, peer: fn(&Library, &Frame) -> Vec<u8>) {
    // SAFETY: these libraries' initialisers have no preconditions.
    let library = match unsafe { Library::new(file) } {
        // Unloading a library that has registered exit handlers is not safe, so it stays.
        Ok(library) => &*Box::leak(Box::new(library)),
        Err(error) if std::env::var("CI").is_ok_and(|ci| ci == "true") => panic!("{error}"),
        Err(error) => return eprintln!("{algorithm} was not compared: {error}"),
    };
    let rng = &mut fastrand::Rng::with_seed(algorithm as u64);
    let lengths: Vec<_> = (1..=130).chain([longest]).chain((0..125).map(|_| rng.usize(1..longest))).collect();
    // Equal frames that just fill a routine's lanes make sure that each routine runs.
    for lengths in [1, 3, 8, 16, 32, 64, 128].map(|lanes| vec![333; lanes]).into_iter().chain([lengths]) {
        let frames: Vec<_> = lengths.into_iter().map(|len| Frame::random(rng, algorithm, len)).collect();
        let expected: Vec<_> = frames.iter().map(|frame| peer(library, frame)).collect();
        assert_ciphers_to(&frames, &expected);
    }
}

/// Calls the C function `$name`, whose prototype is given by the types beside the arguments.
macro_rules! call {
    ($library:expr, $name:ident($($argument:expr => $type:ty),*) $(-> $result:ty)?) => {
        $library.get::<unsafe extern "C" fn($($type),*) $(-> $result)?>(stringify!($name).as_bytes()).unwrap()(
            $($argument),*
        )
    };
}

fn libosmocore(library: &Library, frame: &Frame) -> Vec<u8> {
    let algorithm = if frame.algorithm == Algorithm::Gea3 { 3 } else { 4 };
    let mut keystream = vec![0; frame.data.len() + 16];
    // SAFETY: the prototype is that of gprs_cipher.h, and the buffers are long enough.
    let status = unsafe {
        call!(library, gprs_cipher_run(
            keystream.as_mut_ptr() => *mut u8, frame.data.len() as u16 => u16, algorithm => c_int,
            frame.key.expose() => &[u8; 16], frame.count => u32, frame.direction as c_int => c_int
        ) -> c_int)
    };
    assert_eq!(status, 0);
    frame.data.iter().zip(keystream).map(|(octet, key)| octet ^ key).collect()
}

fn openssl(library: &Library, frame: &Frame) -> Vec<u8> {
    type Handle = *const c_void;
    let mut counter = [0; 16];
    counter[..4].copy_from_slice(&frame.count.to_be_bytes());
    counter[4] = frame.bearer << 3 | (frame.direction as u8) << 2;
    let mut out = vec![0; frame.data.len()];
    // SAFETY: the prototypes are those of evp.h, and the buffers are long enough.
    unsafe {
        let context = call!(library, EVP_CIPHER_CTX_new() -> Handle);
        let cipher = call!(library, EVP_aes_128_ctr() -> Handle);
        call!(library, EVP_EncryptInit_ex(
            context => Handle, cipher => Handle, null() => Handle, frame.key.expose() => &[u8; 16],
            &counter => &[u8; 16]
        ) -> c_int);
        call!(library, EVP_EncryptUpdate(
            context => Handle, out.as_mut_ptr() => *mut u8, &mut 0 => &mut c_int,
            frame.data.as_ptr() => *const u8, out.len() as c_int => c_int
        ) -> c_int);
        call!(library, EVP_CIPHER_CTX_free(context => Handle));
    }
    out
}

/// ipsec-mb exists only for x86-64.
#[cfg(target_arch = "x86_64")]
fn ipsec_mb(library: &Library, frame: &Frame) -> Vec<u8> {
    let Frame { count, bearer, direction, .. } = *frame;
    let (key, len) = (frame.key.expose(), frame.data.len());
    // It may read and write whole vectors past the end.
    let input = [&frame.data[..], &[0; 64]].concat();
    let (mut out, mut iv, mut schedule) = (vec![0; input.len()], [0; 16], [0; 4]);
    // SAFETY: the prototypes and the key schedule are those of intel-ipsec-mb.h; the buffers are long enough.
    unsafe {
        if frame.algorithm == Algorithm::Eea1 {
            call!(library, snow3g_init_key_sched_sse(key => &[u8; 16], &mut schedule => &mut [u32; 4]) -> c_int);
            call!(library, snow3g_f8_iv_gen(
                count => u32, bearer => u8, direction as u8 => u8, &mut iv => &mut [u8; 16]
            ) -> c_int);
            call!(library, snow3g_f8_1_buffer_sse(
                &schedule => &[u32; 4], &iv => &[u8; 16], input.as_ptr() => *const u8,
                out.as_mut_ptr() => *mut u8, len as u32 => u32
            ));
        } else {
            call!(library, zuc_eea3_iv_gen(
                count => u32, bearer => u8, direction as u8 => u8, &mut iv => &mut [u8; 16]
            ) -> c_int);
            call!(library, zuc_eea3_1_buffer_sse(
                key => &[u8; 16], &iv => &[u8; 16], input.as_ptr() => *const u8, out.as_mut_ptr() => *mut u8,
                len as u32 => u32
            ));
        }
    }
    out.truncate(len);
    out
}

#[test]
fn gea3_and_gea4_match_libosmocore() {
    compare(Algorithm::Gea3, 1523, "libosmogsm.so", libosmocore);
    compare(Algorithm::Gea4, 1523, "libosmogsm.so", libosmocore);
}

#[test]
fn eea2_matches_openssl() {
    compare(Algorithm::Eea2, 16_384, "libcrypto.so", openssl);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn eea1_and_eea3_match_ipsec_mb() {
    compare(Algorithm::Eea1, 16_384, "libIPSec_MB.so", ipsec_mb);
    compare(Algorithm::Eea3, 8188, "libIPSec_MB.so", ipsec_mb);
}

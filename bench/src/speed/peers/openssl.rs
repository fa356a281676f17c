//! AES-128-CTR as `openssl speed` times it: one key and one running counter for all packets.
//!
//! That is less work than EEA2, in which each packet has a counter of its own and may have another key.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use anyhow::{Result, ensure};
use baton_cipher::Algorithm;

use super::{Library, Peer};
use crate::speed::frames::Frames;

type Handle = *mut c_void;
type Get = unsafe extern "C" fn() -> Handle;
/// `EVP_EncryptInit_ex`: context, cipher, engine, key and counter.
type Init = unsafe extern "C" fn(Handle, Handle, Handle, &[u8; 16], &[u8; 16]) -> c_int;
/// `EVP_EncryptUpdate`: context, output, its length, input and its length.
type Update = unsafe extern "C" fn(Handle, *mut u8, &mut c_int, *const u8, c_int) -> c_int;

pub(in crate::speed) fn eea2(len: usize) -> Result<Peer> {
    let library = match Library::load(&["libcrypto.so.3", "libcrypto.so"], "libssl-dev") {
        Ok(library) => library,
        Err(missing) => return Ok(missing),
    };
    let frames = Frames::new(Algorithm::Eea2, len);
    let (key, counter) =
        (frames.each[0].key.expose(), (u128::from(frames.each[0].nonce()) << 64).to_be_bytes());
    // SAFETY: the types are those of openssl/evp.h. The context is checked, and lasts as long as the process.
    let (context, update) = unsafe {
        let context = library.function::<Get>("EVP_CIPHER_CTX_new")?();
        let cipher = library.function::<Get>("EVP_aes_128_ctr")?();
        let init: Init = library.function("EVP_EncryptInit_ex")?;
        ensure!(
            !context.is_null() && init(context, cipher, null_mut(), key, &counter) == 1,
            "OpenSSL refused AES-128-CTR"
        );
        (context, library.function::<Update>("EVP_EncryptUpdate")?)
    };
    let way = frames.theirs(1, move |frames| {
        for frame in &mut frames.each {
            let data = frame.buffer[..len].as_mut_ptr();
            // SAFETY: `data` is `len` octets long, and EVP may work in place.
            unsafe { update(context, data, &mut 0, data, len as c_int) };
        }
    })?;
    Ok(Peer::Present { name: "OpenSSL", ways: vec![way] })
}

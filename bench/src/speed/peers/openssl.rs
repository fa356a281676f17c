//! AES-128-CTR as `openssl speed` times it: one key and one running counter for all packets.
//!
//! That is less work than EEA2, in which each packet has a counter of its own and may have another key.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use anyhow::{Result, ensure};
use baton_cipher::Algorithm;

use super::library::{Keystream, Library, Peer};
use crate::speed::frames::{Frames, nonce};

type Handle = *mut c_void;
type Get = unsafe extern "C" fn() -> Handle;
/// `EVP_EncryptInit_ex`: context, cipher, engine, key and counter.
type Init = unsafe extern "C" fn(Handle, Handle, Handle, &[u8; 16], &[u8; 16]) -> c_int;
/// `EVP_EncryptUpdate`: context, output, its length, input and its length.
type Update = unsafe extern "C" fn(Handle, *mut u8, &mut c_int, *const u8, c_int) -> c_int;

/// An `EVP_CIPHER_CTX` that lasts as long as the process.
#[derive(Clone, Copy)]
struct Aes {
    context: Handle,
    cipher: Handle,
    init: Init,
    update: Update,
}

impl Aes {
    fn load() -> Result<Result<Self, Peer>> {
        let library = match Library::load(&["libcrypto.so.3", "libcrypto.so"], "libssl-dev") {
            Ok(library) => library,
            Err(missing) => return Ok(Err(missing)),
        };
        // SAFETY: the types are those of openssl/evp.h.
        let aes = unsafe {
            Self {
                context: library.function::<Get>("EVP_CIPHER_CTX_new")?(),
                cipher: library.function::<Get>("EVP_aes_128_ctr")?(),
                init: library.function("EVP_EncryptInit_ex")?,
                update: library.function("EVP_EncryptUpdate")?,
            }
        };
        ensure!(!aes.context.is_null() && aes.start(&[0; 16], 0), "OpenSSL refused AES-128-CTR");
        Ok(Ok(aes))
    }

    fn start(self, key: &[u8; 16], nonce: u64) -> bool {
        let counter = (u128::from(nonce) << 64).to_be_bytes();
        // SAFETY: the context and the cipher are OpenSSL's own.
        unsafe { (self.init)(self.context, self.cipher, null_mut(), key, &counter) == 1 }
    }

    fn apply(self, data: &mut [u8]) {
        let (len, data) = (data.len() as c_int, data.as_mut_ptr());
        // SAFETY: `data` is `len` octets long, and EVP may work in place.
        unsafe { (self.update)(self.context, data, &mut 0, data, len) };
    }
}

pub(in crate::speed) fn eea2(len: usize) -> Result<Peer> {
    let aes = match Aes::load()? {
        Ok(aes) => aes,
        Err(missing) => return Ok(missing),
    };
    let frames = Frames::new(Algorithm::Eea2, len);
    aes.start(frames.each[0].key.expose(), frames.each[0].nonce());
    let way = frames.theirs(1, move |frames| {
        frames.each.iter_mut().for_each(|frame| aes.apply(&mut frame.buffer[..len]))
    })?;
    Ok(Peer::Present { name: "OpenSSL", ways: vec![way] })
}

/// `None` if the library is missing.
pub(in crate::speed) fn eea2_keystream() -> Result<Option<Keystream>> {
    let Ok(aes) = Aes::load()? else { return Ok(None) };
    Ok(Some(Box::new(move |key, number, data| {
        aes.start(key, nonce(number.count, number.channel));
        aes.apply(data);
    })))
}

//! GEA3 as osmo-sgsn does it: libosmocore makes a frame's keystream, and the caller XORs it in.

use std::ffi::c_int;

use anyhow::Result;
use baton_cipher::Algorithm;

use super::{Library, Peer};
use crate::speed::frames::{BURST, DIRECTION, Frames};

/// `gprs_cipher_run`: output, length, algorithm, key, input and direction.
type Run = unsafe extern "C" fn(*mut u8, u16, c_int, &[u8; 16], u32, c_int) -> c_int;
const GPRS_ALGO_GEA3: c_int = 3;

pub(in crate::speed) fn gea3(len: usize) -> Result<Peer> {
    let library = match Library::load(&["libosmogsm.so"], "libosmocore-dev") {
        Ok(library) => library,
        Err(missing) => return Ok(missing),
    };
    // SAFETY: the type is that of osmocom/crypt/gprs_cipher.h.
    let run: Run = unsafe { library.function("gprs_cipher_run")? };
    let mut keystream = vec![0; len + 16];
    let way = Frames::new(Algorithm::Gea3, len).theirs(BURST, move |frames| {
        for frame in &mut frames.each {
            let (out, key) = (keystream.as_mut_ptr(), frame.key.expose());
            // SAFETY: `out` has room for `len` octets, rounded up to a block.
            unsafe { run(out, len as u16, GPRS_ALGO_GEA3, key, frame.count, DIRECTION as c_int) };
            frame.buffer.iter_mut().zip(&keystream[..len]).for_each(|(octet, key)| *octet ^= key);
        }
    })?;
    Ok(Peer::Present { name: "libosmocore", ways: vec![way] })
}

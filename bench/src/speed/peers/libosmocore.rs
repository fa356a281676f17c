//! GEA3 as osmo-sgsn does it: libosmocore makes a frame's keystream, and the caller XORs it in.

use std::ffi::c_int;

use anyhow::Result;
use baton_cipher::Algorithm;

use super::library::{Keystream, Library, Peer};
use crate::speed::frames::{BURST, DIRECTION, Frames};

/// `gprs_cipher_run`: output, length, algorithm, key, input and direction.
type Run = unsafe extern "C" fn(*mut u8, u16, c_int, &[u8; 16], u32, c_int) -> c_int;
const GPRS_ALGO_GEA3: c_int = 3;

fn load() -> Result<Library, Peer> {
    Library::load(&["libosmogsm.so"], "libosmocore-dev")
}

/// For a UI frame. `None` if the library is missing.
pub(in crate::speed) fn gea3_keystream() -> Result<Option<Keystream>> {
    /// `gprs_cipher_gen_input_ui`: IOV-UI, SAPI, LFN and OC.
    type Input = unsafe extern "C" fn(u32, u8, u32, u32) -> u32;
    let Ok(library) = load() else { return Ok(None) };
    // SAFETY: the types are those of osmocom/crypt/gprs_cipher.h.
    let (input, run): (Input, Run) =
        unsafe { (library.function("gprs_cipher_gen_input_ui")?, library.function("gprs_cipher_run")?) };
    Ok(Some(Box::new(move |key, number, data| {
        let (mut keystream, lfn) = (vec![0; data.len() + 16], number.count % 512);
        // SAFETY: `keystream` has room for the length, rounded up to a block.
        unsafe {
            let input = input(number.iov, number.channel, lfn, number.count - lfn);
            run(keystream.as_mut_ptr(), data.len() as u16, GPRS_ALGO_GEA3, key, input, DIRECTION as c_int);
        }
        data.iter_mut().zip(keystream).for_each(|(octet, key)| *octet ^= key);
    })))
}

pub(in crate::speed) fn gea3(len: usize) -> Result<Peer> {
    let library = match load() {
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

//! libosmocore's GEA, loaded when a test needs it.

use std::ffi::c_int;

use libloading::Library;

pub(crate) struct Osmocom(Library);

impl Osmocom {
    pub(crate) fn load() -> Result<Self, libloading::Error> {
        // SAFETY: its initialisers have no preconditions.
        unsafe { Library::new("libosmogsm.so") }.map(Self)
    }

    /// Ciphers or deciphers the downlink UI frame whose OC + LFN is `count`, with GEA3 or GEA4.
    pub(crate) fn apply(&self, gea: c_int, key: &[u8], iov_ui: u32, sapi: u8, count: u32, data: &mut [u8]) {
        type Input = unsafe extern "C" fn(u32, u8, u32, u32) -> u32;
        type Run = unsafe extern "C" fn(*mut u8, u16, c_int, *const u8, u32, c_int) -> c_int;
        let (mut keystream, key) = (vec![0; data.len() + 16], [key, &[0; 16]].concat());
        // SAFETY: the types are those of osmocom/crypt/gprs_cipher.h, and both buffers have room to spare.
        let status = unsafe {
            let input = self.0.get::<Input>(b"gprs_cipher_gen_input_ui").unwrap();
            let input = input(iov_ui, sapi, count % 512, count - count % 512);
            let run = self.0.get::<Run>(b"gprs_cipher_run").unwrap();
            run(keystream.as_mut_ptr(), data.len() as u16, gea, key.as_ptr(), input, 1)
        };
        assert_eq!(status, 0);
        data.iter_mut().zip(keystream).for_each(|(octet, key)| *octet ^= key);
    }
}

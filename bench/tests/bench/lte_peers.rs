//! OpenSSL's HMAC and AES, and ipsec-mb's SNOW 3G and ZUC, loaded when a test needs them.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use libloading::Library;

type Handle = *mut c_void;
type Get = unsafe extern "C" fn() -> Handle;

#[repr(C, align(16))]
struct Block([u8; 16]);

pub(crate) struct LtePeers {
    openssl: Library,
    ipsec_mb: Library,
}

impl LtePeers {
    pub(crate) fn load() -> Result<Self, libloading::Error> {
        // SAFETY: their initialisers have no preconditions.
        unsafe {
            Ok(Self { openssl: Library::new("libcrypto.so.3")?, ipsec_mb: Library::new("libIPSec_MB.so.1")? })
        }
    }

    pub(crate) fn hmac_sha256(&self, key: &[u8], text: &[u8]) -> [u8; 32] {
        type Hmac =
            unsafe extern "C" fn(Handle, *const u8, c_int, *const u8, usize, &mut [u8; 32], Handle) -> Handle;
        let mut mac = [0; 32];
        // SAFETY: the types are those of openssl/hmac.h, and the lengths those of the slices.
        unsafe {
            let (sha256, hmac) = (self.openssl.get::<Get>(b"EVP_sha256"), self.openssl.get::<Hmac>(b"HMAC"));
            let (sha256, key_len) = (sha256.unwrap()(), key.len() as c_int);
            let made =
                hmac.unwrap()(sha256, key.as_ptr(), key_len, text.as_ptr(), text.len(), &mut mac, null_mut());
            assert!(!made.is_null());
        }
        mac
    }

    /// Ciphers or deciphers with EEA1, EEA2 or EEA3. `direction` is 1 for downlink.
    pub(crate) fn eea(
        &self,
        eea: u8,
        key: &[u8; 16],
        count: u32,
        bearer: u8,
        direction: u8,
        data: &[u8],
    ) -> Vec<u8> {
        type Iv = unsafe extern "C" fn(u32, u8, u8, &mut Block) -> c_int;
        type Schedule = unsafe extern "C" fn(&[u8; 16], &mut Block) -> c_int;
        type Run = unsafe extern "C" fn(&Block, &Block, *const u8, *mut u8, u32);
        type Init = unsafe extern "C" fn(Handle, Handle, Handle, &[u8; 16], &Block) -> c_int;
        type Update = unsafe extern "C" fn(Handle, *mut u8, &mut c_int, *const u8, c_int) -> c_int;
        type Free = unsafe extern "C" fn(Handle);
        let (input, mut output) = ([data, &[0; 64]].concat(), vec![0; data.len() + 64]);
        let (mut iv, mut schedule, Self { openssl, ipsec_mb }) = (Block([0; 16]), Block(*key), self);
        let (from, to) = (input.as_ptr(), output.as_mut_ptr());
        // SAFETY: the types are those of openssl/evp.h and intel-ipsec-mb.h, in which a SNOW 3G key schedule is 16
        // octets. Both buffers have room to spare.
        unsafe {
            if eea == 2 {
                // TS 33.401 B.1.3.
                iv.0[..4].copy_from_slice(&count.to_be_bytes());
                iv.0[4] = bearer << 3 | direction << 2;
                let [context, cipher] = ["EVP_CIPHER_CTX_new", "EVP_aes_128_ctr"]
                    .map(|name| openssl.get::<Get>(name.as_bytes()).unwrap()());
                assert_eq!(
                    openssl.get::<Init>(b"EVP_EncryptInit_ex").unwrap()(
                        context,
                        cipher,
                        null_mut(),
                        key,
                        &iv
                    ),
                    1
                );
                openssl.get::<Update>(b"EVP_EncryptUpdate").unwrap()(
                    context,
                    to,
                    &mut 0,
                    from,
                    data.len() as c_int,
                );
                openssl.get::<Free>(b"EVP_CIPHER_CTX_free").unwrap()(context);
            } else {
                let name = if eea == 1 { "snow3g_f8" } else { "zuc_eea3" };
                if eea == 1 {
                    ipsec_mb.get::<Schedule>(b"snow3g_init_key_sched_sse").unwrap()(key, &mut schedule);
                }
                ipsec_mb.get::<Iv>(format!("{name}_iv_gen").as_bytes()).unwrap()(
                    count, bearer, direction, &mut iv,
                );
                let run = ipsec_mb.get::<Run>(format!("{name}_1_buffer_sse").as_bytes()).unwrap();
                run(&schedule, &iv, from, to, data.len() as u32);
            }
        }
        output.truncate(data.len());
        output
    }
}

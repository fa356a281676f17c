//! The LTE ciphers from Intel's ipsec-mb, a key to each packet, through both of its multi-buffer interfaces:
//! the job manager and the direct calls. Keys are expanded and IVs laid out beforehand, off the clock.

use std::array::from_fn;

use anyhow::{Result, ensure};
use baton_cipher::{Algorithm, Ciphers, Kernel};

use super::library::{Library, Peer};
use crate::speed::frames::{BURST, Frames};
use crate::speed::timing::Trial;

/// The releases whose `IMB_JOB` starts as [`ImbJob`] does.
const VERSIONS: std::ops::Range<u32> = 0x01_03_00..0x02_00_00;
/// The most buffers that SNOW 3G's direct call takes, and the lanes of both ciphers.
const LANES: usize = 16;

/// The start of `IMB_JOB`.
#[repr(C)]
struct ImbJob {
    enc_keys: *const Block,
    dec_keys: *const Block,
    key_len_in_bytes: u64,
    src: *const u8,
    dst: *mut u8,
    cipher_start: u64,
    msg_len_to_cipher: u64,
    hash_range: [u64; 2],
    iv: *const Block,
    iv_len_in_bytes: u64,
    hash_fields: [u64; 5],
    status: u32,
    cipher_mode: u32,
    cipher_direction: u32,
    hash_alg: u32,
    chain_order: u32,
}

const IMB_CIPHER_CNTR: u32 = 2;
const IMB_CIPHER_ZUC_EEA3: u32 = 14;
const IMB_CIPHER_SNOW3G_UEA2_BITLEN: u32 = 15;
const IMB_DIR_ENCRYPT: u32 = 1;
const IMB_AUTH_NULL: u32 = 8;
const IMB_ORDER_CIPHER_HASH: u32 = 1;

type JobCall = unsafe extern "C" fn(*mut Manager) -> *mut ImbJob;

/// The start of `IMB_MGR`.
#[repr(C)]
struct Manager {
    flags_and_features: [u64; 8],
    get_next_job: JobCall,
    submit_job: JobCall,
    submit_job_nocheck: JobCall,
    get_completed_job: JobCall,
    flush_job: JobCall,
}

/// Keys, IVs, inputs, outputs, lengths, and how many there are.
type DirectCall = unsafe extern "C" fn(
    *const *const Block,
    *const *const Block,
    *const *mut u8,
    *mut *mut u8,
    *const u32,
    u32,
);

/// A key or an IV.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
struct Block([u8; 16]);

/// AES's round keys. The other ciphers read only the first.
type Schedule = [Block; 11];

/// A burst's worth of one cipher's arguments.
#[derive(Clone)]
struct Burst {
    frames: Frames,
    keys: [Schedule; BURST],
    ivs: [Block; BURST],
    mode: u32,
    /// A frame's length as this mode's jobs give it.
    job_len: usize,
}

pub(in crate::speed) fn eea1(kernel: Kernel, len: usize) -> Result<Peer> {
    peer(kernel, |library, set| {
        let mut burst = Burst::new(Frames::new(Algorithm::Eea1, len), IMB_CIPHER_SNOW3G_UEA2_BITLEN, 8 * len);
        // Its "key schedule" is the key as a little-endian number.
        burst.keys.iter_mut().for_each(|key| key[0].0.reverse());
        let direct = burst.clone().directly(library, &format!("snow3g_f8_n_buffer_multikey_{set}"))?;
        Ok(vec![burst.by_jobs(library, set)?, direct])
    })
}

/// It has no direct call for counter mode.
pub(in crate::speed) fn eea2_by_jobs(kernel: Kernel, len: usize) -> Result<Peer> {
    peer(kernel, |library, set| {
        let mut burst = Burst::new(Frames::new(Algorithm::Eea2, len), IMB_CIPHER_CNTR, len);
        // SAFETY: the type is that of intel-ipsec-mb.h.
        let expand: unsafe extern "C" fn(&[u8; 16], &mut Schedule) =
            unsafe { library.function(&format!("aes_keyexp_128_enc_{set}"))? };
        for ((frame, key), iv) in burst.frames.each.iter().zip(&mut burst.keys).zip(&mut burst.ivs) {
            // SAFETY: the CPU has this call's instructions, and it writes eleven round keys.
            unsafe { expand(frame.key.expose(), key) };
            iv.0[8..].fill(0);
        }
        Ok(vec![burst.by_jobs(library, set)?])
    })
}

pub(in crate::speed) fn eea3(kernel: Kernel, len: usize) -> Result<Peer> {
    peer(kernel, |library, set| {
        let burst = Burst::new(Frames::new(Algorithm::Eea3, len), IMB_CIPHER_ZUC_EEA3, len);
        let gfni = if kernel == Kernel::Avx512 { "gfni_" } else { "" };
        let direct = burst.clone().directly(library, &format!("zuc_eea3_n_buffer_{gfni}{set}"))?;
        Ok(vec![burst.by_jobs(library, set)?, direct])
    })
}

/// Holds the peer to the instruction set of `kernel`, whose name ends the names of its functions.
fn peer(kernel: Kernel, ways: impl FnOnce(Library, &str) -> Result<Vec<Trial<'static>>>) -> Result<Peer> {
    let library = match Library::load(&["libIPSec_MB.so.1"], "libipsec-mb-dev") {
        Ok(library) => library,
        Err(missing) => return Ok(missing),
    };
    // SAFETY: the type is that of intel-ipsec-mb.h.
    let version = unsafe { library.function::<unsafe extern "C" fn() -> u32>("imb_get_version")?() };
    if !VERSIONS.contains(&version) {
        return Ok(Peer::Missing("ipsec-mb is older than 1.3: install a later 1.x".to_owned()));
    } else if kernel == Kernel::Scalar {
        return Ok(Peer::Missing("ipsec-mb is compared only with the avx2 and avx512 kernels".to_owned()));
    }
    Ciphers::new(kernel)?;
    Ok(Peer::Present { name: "ipsec-mb", ways: ways(library, &kernel.to_string())? })
}

impl Burst {
    fn new(frames: Frames, mode: u32, job_len: usize) -> Self {
        let keys = from_fn(|i| [Block(*frames.each[i].key.expose()); _]);
        let ivs = from_fn(|i| Block((u128::from(frames.each[i].nonce()) * (1 << 64 | 1)).to_be_bytes()));
        Self { frames, keys, ivs, mode, job_len }
    }

    fn by_jobs(self, library: Library, set: &str) -> Result<Trial<'static>> {
        type Alloc = unsafe extern "C" fn(u64) -> *mut Manager;
        type Init = unsafe extern "C" fn(*mut Manager);
        // SAFETY: the types are those of intel-ipsec-mb.h. The manager lasts as long as the process.
        let manager = unsafe {
            let manager = library.function::<Alloc>("alloc_mb_mgr")?(0);
            ensure!(!manager.is_null(), "ipsec-mb is out of memory");
            library.function::<Init>(&format!("init_mb_mgr_{set}"))?(manager);
            manager
        };
        let Self { frames, keys, ivs, mode, job_len } = self;
        // SAFETY: the manager is initialised and hands out valid jobs. Each is finished by the flush, while
        // the frames, keys and IVs that it points to are still borrowed.
        frames.theirs(BURST, move |frames| unsafe {
            for ((frame, key), iv) in frames.each.iter_mut().zip(&keys).zip(&ivs) {
                let (job, data) = (&mut *((*manager).get_next_job)(manager), frame.buffer.as_mut_ptr());
                (job.enc_keys, job.key_len_in_bytes, job.iv, job.iv_len_in_bytes) =
                    (key.as_ptr(), 16, iv, 16);
                (job.src, job.dst, job.cipher_start, job.msg_len_to_cipher) = (data, data, 0, job_len as u64);
                (job.cipher_mode, job.cipher_direction) = (mode, IMB_DIR_ENCRYPT);
                (job.hash_alg, job.chain_order) = (IMB_AUTH_NULL, IMB_ORDER_CIPHER_HASH);
                ((*manager).submit_job_nocheck)(manager);
            }
            while !((*manager).flush_job)(manager).is_null() {}
        })
    }

    fn directly(self, library: Library, name: &str) -> Result<Trial<'static>> {
        // SAFETY: the type is that of intel-ipsec-mb.h.
        let call: DirectCall = unsafe { library.function(name)? };
        let Self { frames, keys, ivs, .. } = self;
        frames.theirs(BURST, move |frames| {
            let lengths = [frames.len as u32; LANES];
            for first in (0..BURST).step_by(LANES) {
                let keys: [_; LANES] = from_fn(|i| keys[first + i].as_ptr());
                let ivs: [_; LANES] = from_fn(|i| &raw const ivs[first + i]);
                let mut lanes = frames.each[first..].iter_mut().map(|frame| frame.buffer.as_mut_ptr());
                let inputs: [_; LANES] = from_fn(|_| lanes.next().expect("a burst is whole groups of lanes"));
                let mut outputs = inputs;
                // SAFETY: each array has `LANES` valid entries, and the CPU has this call's instructions.
                unsafe {
                    call(
                        keys.as_ptr(),
                        ivs.as_ptr(),
                        inputs.as_ptr(),
                        outputs.as_mut_ptr(),
                        lengths.as_ptr(),
                        LANES as u32,
                    )
                };
            }
        })
    }
}

//! Sorts a batch by cipher and hands each part to the chosen kernel.

use std::fmt;

use arrayvec::ArrayVec;

use crate::plan::{self, WINDOW, Width};
use crate::{Algorithm, Job, Kernel, Maker, Unsupported, eea1, eea2, eea3, fcs, gea};

/// One kernel's entry points. Calling any of them needs that kernel's CPU features.
struct Routines {
    gea: &'static [Width],
    stepped: unsafe fn() -> Box<dyn gea::Stepped>,
    eea1: &'static [Width],
    eea2: unsafe fn(&mut Job<'_>),
    eea3: &'static [Width],
    fcs: unsafe fn(&[u8]) -> u32,
}

macro_rules! routines {
    ($kernel:ident) => {
        Routines {
            gea: gea::$kernel::WIDTHS,
            stepped: gea::$kernel::stepped,
            eea1: eea1::$kernel::WIDTHS,
            eea2: eea2::$kernel::apply,
            eea3: eea3::$kernel::WIDTHS,
            fcs: fcs::$kernel::remainder,
        }
    };
}

/// The ciphers and the checksum, on a kernel that this processor is known to run.
pub struct Ciphers {
    kernel: Kernel,
    routines: &'static Routines,
}

impl Ciphers {
    /// Fails, naming the missing CPU feature, if this processor cannot run `kernel`.
    pub fn new(kernel: Kernel) -> Result<Self, Unsupported> {
        let ciphers = Self::without_options(kernel)?;
        #[cfg(target_arch = "x86_64")]
        if kernel == Kernel::Avx2 && is_x86_feature_detected!("vaes") {
            return Ok(Self { kernel, routines: &Routines { eea2: eea2::vaes::apply, ..routines!(avx2) } });
        }
        Ok(ciphers)
    }

    /// Uses only the CPU features that `kernel` needs, so that tests reach what older processors run.
    #[doc(hidden)]
    pub fn without_options(kernel: Kernel) -> Result<Self, Unsupported> {
        kernel.check()?;
        let routines = match kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512 => &routines!(avx512),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2 => &routines!(avx2),
            #[cfg(not(target_arch = "x86_64"))]
            Kernel::Avx512 | Kernel::Avx2 => unreachable!("`check` refuses them"),
            Kernel::Scalar => &routines!(scalar),
        };
        Ok(Self { kernel, routines })
    }

    /// The kernel that it runs.
    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// Something that makes GEA keystream ahead of its frames, on the same kernel.
    #[doc(hidden)]
    pub fn maker(&self) -> Maker {
        // SAFETY: `new` checked the CPU features of these routines.
        unsafe { Maker::new((self.routines.stepped)()) }
    }

    /// XORs each job's keystream into its data, which both ciphers and deciphers.
    ///
    /// Takes any number of jobs in any mix of algorithms, keys and lengths, and never allocates.
    #[inline]
    pub fn apply<'a>(&mut self, jobs: impl IntoIterator<Item = Job<'a>>) {
        let mut serial = jobs.into_iter().filter_map(|mut job| match job.algorithm {
            Algorithm::Gea0 | Algorithm::Eea0 => None,
            Algorithm::Gea3 | Algorithm::Gea4 => Some((0, job)),
            Algorithm::Eea1 => Some((1, job)),
            Algorithm::Eea3 => Some((2, job)),
            // Counter mode fills the vectors from a single frame, so it need not queue.
            Algorithm::Eea2 => {
                // SAFETY: `new` checked the CPU features of these routines.
                unsafe { (self.routines.eea2)(&mut job) };
                None
            }
        });
        if let Some(first) = serial.next() {
            self.in_lanes(std::iter::once(first).chain(serial));
        }
    }

    /// Takes each job with its cipher's queue. Apart from `apply`, because the queues take pages of stack.
    #[inline(never)]
    fn in_lanes<'a>(&self, jobs: impl Iterator<Item = (usize, Job<'a>)>) {
        let Routines { gea, eea1, eea3, .. } = *self.routines;
        let serial = [(gea, gea::SETUP), (eea1, eea1::SETUP), (eea3, eea3::SETUP)];
        let mut queues = [ArrayVec::<Job<'a>, WINDOW>::new(), ArrayVec::new(), ArrayVec::new()];
        for (cipher, job) in jobs {
            queues[cipher].push(job);
            if queues[cipher].is_full() {
                self.drain(&mut queues[cipher], serial[cipher]);
            }
        }
        for (queue, cipher) in queues.iter_mut().zip(serial) {
            if !queue.is_empty() {
                self.drain(queue, cipher);
            }
        }
    }

    /// The LLC frame check sequence of `data` (TS 44.064, 5.5), in the order in which it is sent.
    #[inline]
    pub fn fcs(&self, data: &[u8]) -> [u8; 3] {
        // SAFETY: `new` checked the CPU features of these routines.
        let [low, middle, high, _] = (!unsafe { (self.routines.fcs)(data) }).to_le_bytes();
        [low, middle, high]
    }

    fn drain(&self, queue: &mut ArrayVec<Job<'_>, WINDOW>, (widths, setup): (&[Width], u64)) {
        // SAFETY: `widths` is one of `self.routines`, whose CPU features `new` checked.
        plan::for_each_pass(queue, widths, setup, |width, jobs| unsafe { (width.run)(jobs) });
        queue.clear();
    }
}

impl fmt::Debug for Ciphers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ciphers").field(&self.kernel).finish()
    }
}

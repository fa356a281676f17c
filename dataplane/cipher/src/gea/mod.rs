//! GEA3 and GEA4: the KGCORE keystream generator over KASUMI (TS 55.216, clauses 3 and 6).

/// Defines a kernel's `stepped`, which makes a [`Stepped`] generator over one kind of word.
macro_rules! stepped {
    ($word:ty $(, $features:literal)?) => {
        $(#[target_feature(enable = $features)])?
        pub(crate) fn stepped() -> Box<dyn Stepped> {
            Box::new(Generator::<$word>::new(&[]))
        }

        #[allow(unsafe_code)]
        impl Stepped for Generator<$word> {
            fn lanes(&self) -> usize {
                <$word>::LANES
            }

            $(#[target_feature(enable = $features)])?
            unsafe fn start(&mut self, jobs: &[Job<'_>]) {
                *self = Self::new(jobs);
            }

            $(#[target_feature(enable = $features)])?
            unsafe fn make(&mut self, blkcnt: usize) {
                Generator::make(self, blkcnt);
            }

            $(#[target_feature(enable = $features)])?
            unsafe fn xor_into(&self, jobs: &mut [Job<'_>], offset: usize) {
                Generator::xor_into(self, jobs, offset);
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod circuits;
mod kasumi;
#[allow(unsafe_code)]
mod kgcore;
mod sboxes;
pub(crate) mod scalar;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod sliced;
mod word;
simd_modules!();

pub(crate) use self::kgcore::Stepped;
pub(crate) use self::word::{BLOCKS, MAX_LANES};

/// Two key schedules and one block cost about as much as this many octets.
pub(crate) const SETUP: u64 = 16;

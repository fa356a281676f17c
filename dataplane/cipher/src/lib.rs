//! Batch GPRS and LTE ciphers, and the LLC checksum. Depends on no other baton crate.
//!
//! GEA3, GEA4, EEA1 and EEA3 are serial within a frame, so speed comes from running many frames at once,
//! one to a SIMD lane and each with its own key. Hand [`Ciphers::apply`] all the frames of a burst together.
//!
//! ```
//! use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel, Key};
//!
//! let mut ciphers = Ciphers::new(Kernel::best()).unwrap();
//! let (algorithm, key, direction) = (Algorithm::Eea2, &Key::from([7; 16]), Direction::Down);
//! let mut data = *b"hello";
//! ciphers.apply([Job { algorithm, key, count: 1, bearer: 4, direction, data: &mut data }]);
//! assert_ne!(&data, b"hello");
//! ciphers.apply([Job { algorithm, key, count: 1, bearer: 4, direction, data: &mut data }]);
//! assert_eq!(&data, b"hello");
//! ```
//!
//! Each cipher is written once, over a lane type; its `scalar`, `avx2` and `avx512` modules supply only the
//! substitution boxes. The scalar ones look up tables by secret indices, so they are not constant-time, and
//! the SIMD kernels use them too for batches of a few frames. Round keys live on the stack for one call, and are not
//! wiped.

#![warn(missing_docs)]

#[macro_use]
mod macros;

mod algorithm;
#[allow(unsafe_code)]
mod ciphers;
mod eea1;
mod eea2;
mod eea3;
mod fcs;
mod field;
mod gea;
mod job;
mod kernel;
mod key;
mod lanes;
#[allow(unsafe_code)]
mod maker;
mod plan;
#[allow(unsafe_code)]
mod prefetch;

pub use algorithm::{Algorithm, UnknownName};
pub use ciphers::Ciphers;
pub use job::{Direction, Job};
pub use kernel::{Kernel, Unsupported};
pub use key::{Key, KeyLength};
#[doc(hidden)]
pub use maker::{KEYSTREAM_LEN, Maker, Order};
pub use prefetch::{prefetch, prefetch_to_write};

//! The load: user packets, when each is due, and the oracle that judges what arrives.
//!
//! It knows nothing of what carries the packets. A sender puts each in its flow's [`Ledger`] through the
//! run's [`Score`], and a receiver brings back the octets that it got.

mod class_score;
mod histogram;
mod ledger;
mod phase;
mod quiet;
mod score;
mod slices;
pub(crate) mod traffic;

pub(crate) use class_score::ClassScore;
pub(crate) use histogram::nanos;
pub use histogram::{Curve, Histogram, Summary};
pub(crate) use ledger::{Ledger, Offered};
pub use phase::{Phase, Phases};
pub(crate) use quiet::{Passage, Sieve, Stalls};
pub(crate) use score::{Delivery, Score};
pub(crate) use slices::Slices;

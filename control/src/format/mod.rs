//! The records that go to the disk and to peers. Each format is frozen, and has a version of its own.
//!
//! It may import `model` and all below it.

pub(crate) mod entries;
pub(crate) mod pdn;
pub(crate) mod peer;
pub(crate) mod state;
pub(crate) mod v1;

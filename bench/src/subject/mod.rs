//! What is under test.

pub(crate) mod gateway;

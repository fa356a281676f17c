//! What is under test. A subject establishes sessions, switches them, is polled, and releases them.

pub(crate) mod access;
pub(crate) mod gateway;

//! How a command fails.

pub(super) type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The command ran, and its outcome is not the one wanted. The exit status is 1, where errors give 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Shortfall(pub String);

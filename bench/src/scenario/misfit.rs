//! A key whose value cannot be run.

use std::ops::RangeInclusive;

use super::value::Value;

/// A key whose value cannot be run.
#[derive(Debug, thiserror::Error)]
#[error("--{key} {cause}")]
pub struct Misfit {
    pub(super) key: &'static str,
    pub(super) cause: String,
}

pub(crate) fn require(holds: bool, key: &'static str, cause: impl Into<String>) -> Result<(), Misfit> {
    if holds { Ok(()) } else { Err(Misfit { key, cause: cause.into() }) }
}

pub(crate) fn within<T: Value + PartialOrd>(
    key: &'static str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<(), Misfit> {
    let Some(value) = value else { return Ok(()) };
    let cause = format!("is {}; use {} to {}", value.show(), range.start().show(), range.end().show());
    require(range.contains(&value), key, cause)
}

//! Serde for types that are stored as their names.

use std::fmt::Display;

use baton_cipher::{Algorithm, Kernel};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

use crate::text::{choose, same_word};

pub(crate) fn serialize<T: Display, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Algorithm, D::Error> {
    choose(&String::deserialize(deserializer)?, &Algorithm::ALL).map_err(D::Error::custom)
}

/// `auto` is `None`.
pub(crate) fn optional<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Kernel>, D::Error> {
    let word = String::deserialize(deserializer)?;
    (!same_word(&word, "auto")).then(|| choose(&word, &Kernel::ALL)).transpose().map_err(D::Error::custom)
}

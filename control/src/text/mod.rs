//! Reads configs, scenarios, policies and requests as people save them.
//!
//! A [`Document`] is a TOML or JSON text that remembers where each key stands. It fills any
//! `Deserialize` type, taking keys and enum values in any letter case and `_` for `-`, and refuses
//! keys that the type does not have. Every error names the file, the line and the cause.
//!
//! serde hides a type's keys behind `flatten` and tagged enums, so types that are read here have neither.

mod advice;
mod decode;
mod document;
mod error;
mod fill;
mod input;
mod misfit;
mod number;
mod spelling;
mod survey;
mod tree;
mod units;

#[cfg(test)]
mod tests;

pub use decode::{MAX_FILE_BYTES, decode, read, read_standard_input};
pub use document::{Document, MAX_VALUES, VERSION, from_json, from_toml, from_word};
pub use error::Error;
pub use input::Input;
pub use number::{UnitError, amount, numbers, whole};
pub use spelling::{choose, find_word, printable, quoted, same_word, suggest, truth};
pub use tree::MAX_DEPTH;
pub use units::{Bytes, Rate, Share, Span};

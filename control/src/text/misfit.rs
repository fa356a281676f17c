//! Why a value does not fit its type, in a user's words.

use std::fmt;

use serde::de::{self, Expected, Unexpected};

use super::spelling::{quoted, suggest};
use super::tree::Node;

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct Misfit {
    pub cause: String,
    /// An offset in the text.
    pub at: Option<usize>,
    /// The keys that lead to it, the innermost first.
    pub path: Vec<String>,
    pub wanted: Wanted,
}

/// What the type would have taken, where more advice can be given.
#[derive(Debug)]
pub(super) enum Wanted {
    Other,
    /// In place of a table.
    List,
    /// In place of a list of tables.
    Table,
    /// In place of this key, one of these.
    Key(String, Vec<&'static str>),
}

impl Misfit {
    pub(super) fn unknown(what: &str, word: &str, known: &[&'static str]) -> Self {
        let wanted = if what == "key" { Wanted::Key(word.into(), known.into()) } else { Wanted::Other };
        let cause = format!("unknown {what} {}; {}", quoted(word), suggest(word, known));
        Self { wanted, ..de::Error::custom(cause) }
    }

    /// The innermost node that an error passes gives it its place.
    pub(super) fn within(mut self, key: Option<&str>, node: &Node) -> Self {
        self.path.extend(key.map(String::from));
        let cause = match (self.at, key) {
            (Some(_), _) => return self,
            (None, Some(key)) => format!("{}: {}", quoted(key), self.cause),
            (None, None) => self.cause,
        };
        Self { cause, at: Some(node.at), ..self }
    }
}

impl de::Error for Misfit {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self { cause: cause.to_string(), at: None, path: Vec::new(), wanted: Wanted::Other }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Str(text) => format!("the text {}", quoted(text)),
            // It may be a key that lacks its quotes.
            Unexpected::Unsigned(1_000_000_000_000_000..) => "a long number".into(),
            Unexpected::Signed(number) => format!("the number {number}"),
            Unexpected::Unsigned(number) => format!("the number {number}"),
            Unexpected::Float(number) => format!("the number {number}"),
            Unexpected::Map => "a table".into(),
            Unexpected::Seq => "a list".into(),
            Unexpected::Unit => "null".into(),
            other => other.to_string(),
        };
        Self::custom(format_args!("expected {}, not {found}", in_plain_words(&expected.to_string())))
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("value", word, known)
    }

    fn unknown_field(word: &str, known: &'static [&'static str]) -> Self {
        Self::unknown("key", word, known)
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format_args!("`{key}` is missing"))
    }

    fn duplicate_field(key: &'static str) -> Self {
        Self::custom(format_args!("`{key}` is given twice"))
    }
}

/// serde describes what it wants by Rust's names.
fn in_plain_words(expected: &str) -> &str {
    match expected {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number, 0 or more",
        "i8" | "i16" | "i32" | "i64" | "isize" => "a whole number within range",
        "f32" | "f64" => "a number",
        "a boolean" => "true or false",
        "a string" | "path string" => "text in quotes",
        "IP address" => "an IP address such as \"192.0.2.1\"",
        "socket address" => "an address and a port such as \"192.0.2.1:9400\"",
        "a sequence" => "a list",
        _ if expected == "a map" || expected.starts_with("struct ") => "a table",
        _ => expected,
    }
}

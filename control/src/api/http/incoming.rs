//! The parts of a request, and how they are read.

use serde::de::DeserializeOwned;

use super::route::Rejection;
use crate::text::{self, Document, quoted, same_word, suggest};

/// The most mobiles in one request or reply, so that the control thread is never held for long.
pub const MAX_BATCH: usize = 10_000;

/// Items in a page, unless `limit` says otherwise.
const PAGE: usize = 1000;

pub(crate) struct Incoming {
    /// The values of the path's parameters.
    pub parameters: Vec<String>,
    pub(super) query: String,
    pub body: Vec<u8>,
}

impl Incoming {
    pub(crate) fn json<T: DeserializeOwned>(&self) -> Result<T, Rejection> {
        self.read(Document::parse)
    }

    pub(crate) fn read<T>(&self, fill: impl Fn(&Document) -> Result<T, text::Error>) -> Result<T, Rejection> {
        let document =
            text::decode("the body", &self.body).and_then(|body| Document::json("the body", &body));
        let parsed = document.and_then(|document| fill(&document));
        parsed.map_err(|error| Rejection::new(400, error))
    }

    fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.query
            .split('&')
            .filter(|pair| !pair.is_empty())
            .map(|pair| pair.split_once('=').unwrap_or((pair, "")))
    }

    pub(super) fn check_query(&self, known: &[&str]) -> Result<(), Rejection> {
        match self.pairs().find(|(key, _)| !known.iter().any(|known| same_word(known, key))) {
            Some((key, _)) => Err(Rejection::new(
                400,
                format!("unknown parameter {}; {}", quoted(key), suggest(key, known)),
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn number<T: TryFrom<u64>>(&self, name: &str) -> Result<Option<T>, Rejection> {
        let value = self.pairs().find(|&(key, _)| same_word(key, name)).map(|(_, value)| text::whole(value));
        value.transpose().map_err(|error| Rejection::new(400, format!("`{name}`: {error}")))
    }

    pub(crate) fn limit(&self) -> Result<usize, Rejection> {
        match self.number("limit")?.unwrap_or(PAGE) {
            limit @ 1..=MAX_BATCH => Ok(limit),
            limit => Err(Rejection::new(400, format!("`limit` is {limit}; use 1 to {MAX_BATCH}"))),
        }
    }
}

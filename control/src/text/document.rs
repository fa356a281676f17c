//! A TOML or JSON text that remembers where each key stands.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::de::DeserializeOwned;

use super::advice::advise;
use super::decode::{decode, read};
use super::error::Error;
use super::fill;
use super::misfit::Misfit;
use super::survey::{self, Survey};
use super::tree::{self, Fault, Node, Value};
use crate::memory;

/// The version of the formats that people write. A file that names none is taken to be of this one.
pub const VERSION: u32 = 1;

/// Bounds the memory of a text's tree, which its length alone does not. It has room for some 100,000 bearers.
pub const MAX_VALUES: usize = 2_000_000;

/// Fills a `T` from TOML. `name` stands for the text in errors.
pub fn from_toml<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, Error> {
    Document::toml(name, text)?.parse()
}

/// Fills a `T` from JSON. `name` stands for the text in errors.
pub fn from_json<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, Error> {
    Document::json(name, text)?.parse()
}

/// Reads one word, such as an argument, as it would be read in a file.
pub fn from_word<T: DeserializeOwned>(word: &str) -> Result<T, String> {
    fill::fill(&Node { at: 0, value: Value::Text(word.into()) }).map_err(|misfit| misfit.cause)
}

/// A well-formed text of the current version. Keep it to point at lines when checking meaning.
#[derive(Debug, Clone)]
pub struct Document {
    lines: Lines,
    root: Node,
    is_toml: bool,
}

impl Document {
    /// Reads a TOML file.
    pub fn read_toml(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::toml(&path.as_ref().display().to_string(), &read(&path)?)
    }

    /// Reads a JSON file.
    pub fn read_json(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::json(&path.as_ref().display().to_string(), &read(&path)?)
    }

    /// Parses TOML. `name` stands for the text in errors.
    pub fn toml(name: &str, text: &str) -> Result<Self, Error> {
        Self::new(name, text, survey::toml, tree::toml)
    }

    /// Parses JSON. `name` stands for the text in errors.
    pub fn json(name: &str, text: &str) -> Result<Self, Error> {
        Ok(Self { is_toml: false, ..Self::new(name, text, survey::json, tree::json)? })
    }

    fn new(
        name: &str,
        text: &str,
        survey: fn(&str) -> Survey,
        parse: fn(&str) -> Result<Node, Fault>,
    ) -> Result<Self, Error> {
        let refuse = |cause| Error { file: name.into(), line: None, cause };
        let Survey { text, values, memory } = survey(&decode(name, text.as_bytes())?);
        // Valid TOML, but more likely a save that failed than a wish for every default.
        if text.trim().is_empty() {
            return Err(refuse("it is empty".into()));
        }
        if values > MAX_VALUES {
            return Err(refuse(format!("it has more values than the limit of {MAX_VALUES}")));
        }
        let line_count = text.matches('\n').count();
        memory::ensure((memory + size_of::<usize>() * line_count + 2 * text.len()) as u64)
            .map_err(|short| refuse(format!("reading it {short}")))?;
        let mut lines = Lines { file: name.into(), ends: Vec::with_capacity(line_count) };
        lines.ends.extend(text.match_indices('\n').map(|(at, _)| at));
        let root = parse(&text).map_err(|fault| lines.error(Some(fault.at), fault.cause))?;
        let document = Self { lines, root, is_toml: true };
        document.check_version()?;
        Ok(document)
    }

    fn check_version(&self) -> Result<(), Error> {
        let cause = match self.root.child("version").map(|node| &node.value) {
            None => return Ok(()),
            Some(value) => match value.as_integer() {
                Some(version) if version == VERSION.into() => return Ok(()),
                Some(version) => format!("this is version {version}, and baton reads version {VERSION}"),
                None => format!("`version` must be the number {VERSION}"),
            },
        };
        Err(self.error_at("version", cause))
    }

    /// The type needs no `version` field.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Error> {
        self.fill(fill::fill)
    }

    fn fill<T>(&self, fill: fn(&Node) -> Result<T, Misfit>) -> Result<T, Error> {
        let misfit = |misfit| advise(misfit, self.is_toml, &|tree| fill(tree).err());
        fill(&self.root).map_err(misfit).map_err(|misfit| self.lines.error(misfit.at, misfit.cause))
    }

    /// Each key outside a list, such as `io.backend`, with a digest of its value.
    pub(crate) fn digests(&self) -> BTreeMap<String, u64> {
        let mut digests = BTreeMap::new();
        self.root.digest_into("", &mut digests);
        digests
    }

    /// Fills two types that share the text's keys between them. A key that neither has is refused.
    /// This is how a format grows beside a type that cannot. No key of `Added` may be required.
    pub(crate) fn parse_both<Base: DeserializeOwned, Added: DeserializeOwned>(
        &self,
    ) -> Result<(Base, Added), Error> {
        self.fill(fill::fill_both)
    }

    /// Whether the text has a key, named by a path such as `rule.0.limit`.
    pub fn has(&self, path: &str) -> bool {
        path.split('.').try_fold(&self.root, |node, step| node.child(step)).is_some()
    }

    /// The text that a key of the root has, if it has one.
    pub(crate) fn word(&self, key: &str) -> Option<&str> {
        match &self.root.child(key)?.value {
            tree::Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The line of a key such as `rule.0.limit`, or of the nearest table around it that exists.
    pub fn line(&self, path: &str) -> Option<usize> {
        self.offset(path).map(|at| self.lines.number(at))
    }

    /// An error at [`line`](Self::line) of `path`.
    pub fn error_at(&self, path: &str, cause: impl fmt::Display) -> Error {
        self.lines.error(self.offset(path), cause.to_string())
    }

    fn offset(&self, path: &str) -> Option<usize> {
        let (mut node, mut rest, mut offset) = (&self.root, path, None);
        loop {
            // The last key may be a name with dots of its own.
            if let Some(last) = node.child(rest) {
                return Some(last.at);
            }
            let next = rest.split_once('.').and_then(|(step, rest)| Some((node.child(step)?, rest)));
            let Some(next) = next else { return offset };
            (node, rest, offset) = (next.0, next.1, Some(next.0.at));
        }
    }
}

#[derive(Debug, Clone)]
struct Lines {
    file: String,
    ends: Vec<usize>,
}

impl Lines {
    fn number(&self, offset: usize) -> usize {
        self.ends.partition_point(|&end| end < offset) + 1
    }

    fn error(&self, offset: Option<usize>, cause: String) -> Error {
        Error { file: self.file.clone(), line: offset.map(|at| self.number(at)), cause }
    }
}

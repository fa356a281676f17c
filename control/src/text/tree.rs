//! TOML and JSON parsed to one tree, whose nodes know their place in the text.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use toml::de::{DeTable, DeValue};

use super::number::{may_be_thousands, whole};
use super::spelling::{quoted, same_word};

/// How deep tables and lists may nest.
pub const MAX_DEPTH: usize = 32;

#[derive(Debug, Clone)]
pub(super) struct Node {
    /// Byte offset in the text.
    pub at: usize,
    pub value: Value,
}

#[derive(Debug, Clone)]
pub(super) enum Value {
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

pub(super) struct Fault {
    pub at: usize,
    pub cause: String,
}

impl Node {
    /// A table's entry by key, or a list's by index.
    pub(super) fn child(&self, step: &str) -> Option<&Node> {
        match &self.value {
            Value::Table(entries) => {
                entries.iter().find(|(key, _)| same_word(key, step)).map(|(_, node)| node)
            }
            Value::List(items) => items.get(step.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// Adds the keys under `path`, in one spelling.
    pub(super) fn digest_into(&self, path: &str, digests: &mut BTreeMap<String, u64>) {
        let mut digest = DefaultHasher::new();
        match &self.value {
            Value::Table(entries) => {
                for (key, node) in entries {
                    let (key, dot) =
                        (key.to_ascii_lowercase().replace('-', "_"), if path.is_empty() { "" } else { "." });
                    node.digest_into(&format!("{path}{dot}{key}"), digests);
                }
                return;
            }
            Value::List(items) => items.iter().for_each(|item| {
                let mut parts = BTreeMap::new();
                item.digest_into("", &mut parts);
                parts.hash(&mut digest);
            }),
            value => format!("{value:?}").hash(&mut digest),
        }
        digests.insert(path.into(), digest.finish());
    }
}

impl Value {
    /// `5`, `5.0` and `"5"` all mean five.
    pub(super) fn as_integer(&self) -> Option<i128> {
        match self {
            Self::Integer(number) => Some(*number),
            Self::Float(number) if number.fract() == 0.0 && number.abs() < 2e15 => Some(*number as i128),
            Self::Text(text) => whole::<u64>(text).ok().map(i128::from),
            _ => None,
        }
    }
}

fn check_depth(at: usize, depth: usize) -> Result<(), Fault> {
    if depth > MAX_DEPTH { Err(too_deep(at)) } else { Ok(()) }
}

fn too_deep(at: usize) -> Fault {
    Fault { at, cause: format!("tables and lists nest deeper than the limit of {MAX_DEPTH}") }
}

/// Adds a hint where a word processor has been at the line.
fn syntax(text: &str, at: usize, format: &str, message: &str) -> Fault {
    let start = text.as_bytes()[..at.min(text.len())].iter().rposition(|&byte| byte == b'\n');
    let line = text[start.map_or(0, |at| at + 1)..].lines().next().unwrap_or_default();
    let hint = if line.contains(['“', '”', '‘', '’', '„']) {
        "; replace the curly quotes with straight ones (\")"
    } else if line.contains('\u{a0}') {
        "; replace the non-breaking space with a plain one"
    } else if format == "TOML" && lacks_quotes(line) {
        "; words, addresses and values with a unit go in quotes, as in \"5s\""
    } else if format == "TOML" && has_comma_in_number(line) {
        "; write a number with a decimal point and no comma, as in 1500 or 1.5"
    } else if format == "JSON" && line.trim_start().starts_with(['/', '#']) {
        "; JSON has no comments"
    } else if format == "JSON"
        && text[..start.unwrap_or(0)].trim_end().ends_with(',')
        && line.trim_start().starts_with(['}', ']'])
    {
        "; remove the comma at the end of the line before"
    } else if message.contains("escape") || message.contains("unicode") {
        "; write a backslash twice, and a path with `/`"
    } else {
        ""
    };
    Fault { at, cause: format!("this is not valid {format}: {}{hint}", message.trim().replace('\n', "; ")) }
}

fn value_in(line: &str) -> &str {
    line.split_once('=').and_then(|(_, value)| value.split('#').next()).unwrap_or_default().trim()
}

fn lacks_quotes(line: &str) -> bool {
    let value = value_in(line);
    let is_word = value.starts_with(|first: char| first.is_alphanumeric() || first == '/');
    is_word && value.len() < 256 && !value.contains(',') && DeValue::parse(value).is_err()
}

fn has_comma_in_number(line: &str) -> bool {
    let value = value_in(line);
    value.contains(',') && value.bytes().all(|letter| letter.is_ascii_digit() || b",.".contains(&letter))
}

pub(super) fn toml(text: &str) -> Result<Node, Fault> {
    let table = DeTable::parse(text).map_err(|error| {
        let (at, message) = (error.span().map_or(0, |span| span.start), error.message());
        // The parser has a looser limit of its own.
        if message.contains("recursion") { too_deep(at) } else { syntax(text, at, "TOML", message) }
    })?;
    toml_node(0, DeValue::Table(table.into_inner()), 0)
}

fn toml_node(at: usize, value: DeValue<'_>, depth: usize) -> Result<Node, Fault> {
    check_depth(at, depth)?;
    let out_of_range = |number| Fault { at, cause: format!("{} is not a usable number", quoted(number)) };
    let value = match value {
        DeValue::String(text) => Value::Text(text.into_owned()),
        DeValue::Boolean(truth) => Value::Bool(truth),
        DeValue::Datetime(time) => Value::Text(time.to_string()),
        DeValue::Integer(number) => match i128::from_str_radix(number.as_str(), number.radix()) {
            Ok(number) => Value::Integer(number),
            Err(_) => return Err(out_of_range(number.as_str())),
        },
        DeValue::Float(number) if may_be_thousands(number.as_str()) => Value::Text(number.as_str().into()),
        DeValue::Float(number) => match number.as_str().parse::<f64>() {
            Ok(number) if number.is_finite() => Value::Float(number),
            _ => return Err(out_of_range(number.as_str())),
        },
        DeValue::Array(items) => {
            let item = |item: toml::Spanned<_>| toml_node(item.span().start, item.into_inner(), depth + 1);
            Value::List(items.into_iter().map(item).collect::<Result<_, _>>()?)
        }
        DeValue::Table(table) => {
            let mut entries = Vec::new();
            for (key, value) in table {
                let node = toml_node(key.span().start, value.into_inner(), depth + 1)?;
                entries.push((key.into_inner().into_owned(), node));
            }
            // The first error reported should be the first in the file.
            entries.sort_by_key(|(_, node)| node.at);
            Value::Table(entries)
        }
    };
    Ok(Node { at, value })
}

/// serde_json has no spans, but a borrowed raw value's address gives its offset.
pub(super) fn json(text: &str) -> Result<Node, Fault> {
    let root = serde_json::from_str(text).map_err(|error| {
        let at = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        json_fault(text, at, &error)
    })?;
    json_node(text, root, 0)
}

fn json_fault(text: &str, at: usize, error: &serde_json::Error) -> Fault {
    syntax(text, at, "JSON", error.to_string().split(" at line ").next().unwrap_or_default())
}

fn json_node(text: &str, raw: &RawValue, depth: usize) -> Result<Node, Fault> {
    let source = raw.get();
    let at = source.as_ptr().addr() - text.as_ptr().addr();
    check_depth(at, depth)?;
    let fault = |error| json_fault(text, at, &error);
    let value = match source.as_bytes().first() {
        Some(b'{') => {
            let raw_entries =
                serde_json::Deserializer::from_str(source).deserialize_map(Entries).map_err(fault)?;
            let (mut entries, mut seen) = (Vec::new(), HashSet::new());
            for (key, raw) in &raw_entries {
                let node = json_node(text, raw, depth + 1)?;
                if !seen.insert(key) {
                    return Err(Fault { at: node.at, cause: format!("{} is given twice", quoted(key)) });
                }
                entries.push((key.clone(), node));
            }
            Value::Table(entries)
        }
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(source).map_err(fault)?;
            Value::List(items.iter().map(|raw| json_node(text, raw, depth + 1)).collect::<Result<_, _>>()?)
        }
        Some(b'"') => Value::Text(serde_json::from_str(source).map_err(fault)?),
        Some(b't' | b'f') => Value::Bool(source == "true"),
        Some(b'n') => Value::Null,
        _ if may_be_thousands(source) => Value::Text(source.into()),
        _ => match source.parse() {
            Ok(number) => Value::Integer(number),
            Err(_) => Value::Float(serde_json::from_str(source).map_err(fault)?),
        },
    };
    Ok(Node { at, value })
}

/// An object's entries in order, repeats included.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

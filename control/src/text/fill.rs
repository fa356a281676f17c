//! A serde deserializer over the tree that forgives letter case and places every error.

use std::borrow::Cow;
use std::fmt;

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Expected, Unexpected, Visitor};

use super::spelling::{quoted, same_word, suggest};
use super::tree::{Node, Value};

/// Each respelling starts the fill again, so their number is bounded.
const MAX_RESPELLINGS: usize = 64;

/// Fails with an offset in the text, if the cause has one.
pub(super) fn fill<T: DeserializeOwned>(root: &Node) -> Result<T, (Option<usize>, String)> {
    // Tagged enums reveal their keys and values only by refusing one, so those are respelt and retried.
    let mut root = Cow::Borrowed(root);
    let mut respellings = 0;
    loop {
        let mut misfit = match T::deserialize(Filler { node: &root, is_root: true }) {
            Ok(filled) => return Ok(filled),
            Err(misfit) => misfit,
        };
        if misfit.at.is_none() {
            misfit.at = misfit.locate(&root);
        }
        respellings += 1;
        match (misfit.at, misfit.meant) {
            (Some(at), Some(meant))
                if respellings <= MAX_RESPELLINGS && respell(root.to_mut(), at, meant) => {}
            _ => return Err((misfit.at, misfit.cause)),
        }
    }
}

/// Spells the key or word at an offset as `meant`, and says whether that changed anything.
fn respell(node: &mut Node, at: usize, meant: &str) -> bool {
    let correct = |word: &mut String| {
        let differs = word != meant && same_word(word, meant);
        if differs {
            *word = meant.into();
        }
        differs
    };
    match &mut node.value {
        Value::Text(word) => node.at == at && correct(word),
        Value::List(items) => items.iter_mut().any(|item| respell(item, at, meant)),
        Value::Table(entries) => {
            entries.iter_mut().any(|(key, node)| (node.at == at && correct(key)) || respell(node, at, meant))
        }
        _ => false,
    }
}

/// Why a node does not fit the type.
#[derive(Debug, Default, thiserror::Error)]
#[error("{cause}")]
struct Misfit {
    cause: String,
    at: Option<usize>,
    /// The key or word that the cause is about.
    word: Option<String>,
    /// The type's own spelling of it.
    meant: Option<&'static str>,
}

impl Misfit {
    fn unknown(what: &str, word: &str, known: &[&'static str]) -> Self {
        Self {
            cause: format!("unknown {what} {}; {}", quoted(word), suggest(word, known)),
            at: None,
            word: Some(word.into()),
            meant: known.iter().copied().find(|known| same_word(known, word)),
        }
    }

    /// Where the word in question stands under `node`.
    fn locate(&self, node: &Node) -> Option<usize> {
        let is_it = |word: &str| match (&self.word, self.meant) {
            (Some(refused), _) => word == refused,
            (None, Some(missing)) => word != missing && same_word(word, missing),
            (None, None) => false,
        };
        match &node.value {
            Value::Text(word) => (self.word.is_some() && is_it(word)).then_some(node.at),
            Value::List(items) => items.iter().find_map(|item| self.locate(item)),
            Value::Table(entries) => entries
                .iter()
                .find_map(|(key, node)| if is_it(key) { Some(node.at) } else { self.locate(node) }),
            _ => None,
        }
    }

    /// The innermost node that an error passes gives it its place.
    fn within(mut self, key: Option<&str>, node: &Node) -> Self {
        if self.at.is_none() {
            self.at = self.locate(node).or(Some(node.at));
            if let Some(key) = key.filter(|&key| self.word.as_deref() != Some(key)) {
                self.cause = format!("{}: {}", quoted(key), self.cause);
            }
        }
        self
    }
}

impl de::Error for Misfit {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self { cause: cause.to_string(), ..Self::default() }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Str(text) => format!("the text {}", quoted(text)),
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
        Self { cause: format!("`{key}` is missing"), meant: Some(key), ..Self::default() }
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
        "a string" => "text in quotes",
        "a sequence" => "a list",
        _ if expected == "a map" || expected.starts_with("struct ") => "a table",
        _ => expected,
    }
}

#[derive(Clone, Copy)]
struct Filler<'a> {
    node: &'a Node,
    is_root: bool,
}

impl<'a> Filler<'a> {
    fn seed<'de, S: DeserializeSeed<'de>>(
        seed: S,
        key: Option<&str>,
        node: &'a Node,
    ) -> Result<S::Value, Misfit> {
        seed.deserialize(Self { node, is_root: false }).map_err(|misfit| misfit.within(key, node))
    }

    fn entries(self, entries: &'a [(String, Node)], known: Option<&'static [&'static str]>) -> Entries<'a> {
        Entries { rest: entries.iter(), current: None, known, is_root: self.is_root }
    }
}

fn visit_integer<'de, V: Visitor<'de>>(number: i128, visitor: V) -> Result<V::Value, Misfit> {
    match (u64::try_from(number), i64::try_from(number)) {
        (Ok(number), _) => visitor.visit_u64(number),
        (_, Ok(number)) => visitor.visit_i64(number),
        _ => Err(de::Error::custom(format_args!("{number} is too large"))),
    }
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
            match self.node.value.as_integer() {
                Some(number) => visit_integer(number, visitor),
                None => self.deserialize_any(visitor),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Filler<'_> {
    type Error = Misfit;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(*truth),
            Value::Integer(number) => visit_integer(*number, visitor),
            Value::Float(number) => visitor.visit_f64(*number),
            Value::Text(text) => visitor.visit_str(text),
            Value::Table(entries) => visitor.visit_map(self.entries(entries, None)),
            Value::List(items) => {
                let mut rest = Items(items.iter());
                let filled = visitor.visit_seq(&mut rest)?;
                match rest.0.len() {
                    0 => Ok(filled),
                    extra => Err(de::Error::custom(format_args!("the list has {extra} too many items"))),
                }
            }
        }
    }

    integers!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    integers!(deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64);

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Text(text) => match text.trim().parse::<f64>() {
                Ok(number) if number.is_finite() => visitor.visit_f64(number),
                _ => visitor.visit_str(text),
            },
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self.node.value {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Misfit> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Table(entries) => visitor.visit_map(self.entries(entries, Some(keys))),
            Value::List(_) => Err(de::Error::invalid_type(Unexpected::Seq, &visitor)),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Text(word) => visitor.visit_enum(StrDeserializer::new(spelt("value", word, variants)?)),
            Value::Table(entries) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(self.entries(entries, Some(variants))))
            }
            _ => Err(de::Error::custom(format_args!("expected one of `{}`", variants.join("`, `")))),
        }
    }

    serde::forward_to_deserialize_any! {
        bool char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map identifier ignored_any
    }
}

/// The type's own spelling of a word.
fn spelt(what: &str, word: &str, known: &[&'static str]) -> Result<&'static str, Misfit> {
    let exact = known.iter().find(|&&known| known == word);
    let found = exact.or_else(|| known.iter().find(|known| same_word(known, word)));
    found.copied().ok_or_else(|| Misfit::unknown(what, word, known))
}

struct Items<'a>(std::slice::Iter<'a, Node>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Misfit;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Misfit> {
        self.0.next().map(|node| Filler::seed(seed, None, node)).transpose()
    }
}

struct Entries<'a> {
    rest: std::slice::Iter<'a, (String, Node)>,
    current: Option<&'a (String, Node)>,
    /// A struct's keys. A map takes any.
    known: Option<&'static [&'static str]>,
    is_root: bool,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Misfit;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Misfit> {
        self.current = self.rest.next();
        let Some((key, node)) = self.current else { return Ok(None) };
        let key = match self.known.map(|known| spelt("key", key, known)) {
            None => key.as_str(),
            Some(Ok(key)) => key,
            Some(Err(_)) if self.is_root && same_word(key, "version") => return self.next_key_seed(seed),
            Some(Err(misfit)) => return Err(Misfit { at: Some(node.at), ..misfit }),
        };
        Filler::seed(seed, None, &Node { at: node.at, value: Value::Text(key.into()) }).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Misfit> {
        let (key, node) = self.current.ok_or_else(|| de::Error::custom("a value has no key"))?;
        Filler::seed(seed, Some(key), node)
    }
}

//! A serde deserializer over the tree that forgives letter case and places every error.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Unexpected, Visitor};

use super::misfit::{Misfit, Wanted};
use super::number::{amount, whole};
use super::spelling::{find_word, same_word, truth};
use super::tree::{Node, Value};
use super::units::in_unit_of;

pub(super) fn fill<T: DeserializeOwned>(root: &Node) -> Result<T, Misfit> {
    T::deserialize(Filler { node: root, is_root: true, sharing: None })
}

pub(super) fn fill_both<Base: DeserializeOwned, Added: DeserializeOwned>(
    root: &Node,
) -> Result<(Base, Added), Misfit> {
    let sharing = Sharing::default();
    let filler = Filler { node: root, is_root: true, sharing: Some(&sharing) };
    let added = Added::deserialize(filler)?;
    sharing.is_judging.set(true);
    let base = Base::deserialize(filler)?;
    for (entries, keys) in sharing.tables.take().into_values() {
        entries.iter().try_for_each(|(key, node)| {
            spelt("key", key, keys).map(drop).map_err(|misfit| misfit.within(None, node))
        })?;
    }
    Ok((base, added))
}

type Keys = &'static [&'static str];
type Table<'a> = &'a [(String, Node)];

/// Two types that are filled from one tree. The first passes over the keys that it lacks, and the
/// second judges them.
#[derive(Default)]
struct Sharing<'a> {
    is_judging: Cell<bool>,
    /// By offset and address, the tables that only the first has read so far, with its keys for each.
    tables: RefCell<BTreeMap<(usize, usize), (Table<'a>, Keys)>>,
}

impl<'a> Sharing<'a> {
    /// The other type's keys in a table, or `None` while any key may be its.
    fn others(&self, at: usize, table: Table<'a>, own: Keys) -> Option<Keys> {
        let (mut tables, place) = (self.tables.borrow_mut(), (at, table.as_ptr().addr()));
        if self.is_judging.get() {
            return Some(tables.remove(&place).map_or(&[], |(_, keys)| keys));
        }
        tables.insert(place, (table, own));
        None
    }
}

#[derive(Clone, Copy)]
struct Filler<'a, 's> {
    node: &'a Node,
    is_root: bool,
    sharing: Option<&'s Sharing<'a>>,
}

impl<'a, 's> Filler<'a, 's> {
    fn seed<'de, S: DeserializeSeed<'de>>(
        self,
        seed: S,
        key: Option<&str>,
        node: &'a Node,
    ) -> Result<S::Value, Misfit> {
        seed.deserialize(Self { node, is_root: false, ..self }).map_err(|misfit| misfit.within(key, node))
    }

    /// A value that is not part of the tree.
    fn leaf<'de, S: DeserializeSeed<'de>>(
        seed: S,
        key: Option<&str>,
        node: &'a Node,
    ) -> Result<S::Value, Misfit> {
        Self { node, is_root: false, sharing: None }.seed(seed, key, node)
    }

    fn entries(self, entries: &'a [(String, Node)], known: Option<Keys>) -> Entries<'a, 's> {
        let shared = self.sharing.zip(known);
        let others =
            shared.map_or(Some(&[][..]), |(sharing, own)| sharing.others(self.node.at, entries, own));
        Entries { table: self, rest: entries.iter(), current: None, known, others }
    }
}

fn visit_integer<'de, V: Visitor<'de>>(number: i128, visitor: V) -> Result<V::Value, Misfit> {
    match (u64::try_from(number), i64::try_from(number)) {
        (Ok(number), _) => visitor.visit_u64(number),
        (_, Ok(number)) => visitor.visit_i64(number),
        _ => Err(Misfit::custom("the number is too large")),
    }
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
            match (self.node.value.as_integer(), &self.node.value) {
                (Some(number), _) => visit_integer(number, visitor),
                (None, Value::Text(text)) => visitor.visit_u64(whole(text).map_err(Misfit::custom)?),
                (None, _) => self.deserialize_any(visitor),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for Filler<'_, '_> {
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
                let mut rest = Items(self, items.iter());
                let filled = visitor.visit_seq(&mut rest)?;
                match rest.1.len() {
                    0 => Ok(filled),
                    extra => Err(Misfit::custom(format_args!("the list has {extra} too many items"))),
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
            Value::Text(text) => visitor.visit_f64(amount(text).map_err(Misfit::custom)?),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Text(word) => visitor.visit_bool(truth(word).map_err(Misfit::custom)?),
            _ => self.deserialize_any(visitor),
        }
    }

    /// Only types that parse a text ask for this, and space around it means nothing to them.
    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        let Value::Text(text) = &self.node.value else { return self.deserialize_any(visitor) };
        let expected = (&visitor as &dyn de::Expected).to_string();
        visitor.visit_str(text.trim()).map_err(|misfit: Misfit| {
            // The standard library says neither what it got nor what it wants.
            let is_terse = misfit.cause.ends_with("address syntax");
            if is_terse { Misfit::invalid_value(Unexpected::Str(text), &expected.as_str()) } else { misfit }
        })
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
            Value::List(items) => {
                let has_tables = items.iter().any(|item| matches!(item.value, Value::Table(_)));
                let wanted = if has_tables { Wanted::Table } else { Wanted::Other };
                Err(Misfit { wanted, ..Misfit::invalid_type(Unexpected::Seq, &visitor) })
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match &self.node.value {
            Value::Table(_) => {
                Err(Misfit { wanted: Wanted::List, ..Misfit::invalid_type(Unexpected::Map, &visitor) })
            }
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
            _ => Err(Misfit::custom(format_args!("expected one of `{}`", variants.join("`, `")))),
        }
    }

    serde::forward_to_deserialize_any! {
        char string bytes byte_buf unit unit_struct tuple tuple_struct map identifier ignored_any
    }
}

/// The type's own spelling of a word.
fn spelt(what: &str, word: &str, known: &[&'static str]) -> Result<&'static str, Misfit> {
    find_word(word, known, |known| known)
        .map(|at| known[at])
        .ok_or_else(|| Misfit::unknown(what, word, known))
}

/// TOML reads `max-p99.9 = 1` as a table with the key `9`. Returns the known key that is meant, and its value.
fn undotted<'a>(key: &str, node: &'a Node, known: Keys) -> Option<(&'static str, &'a Node)> {
    let (whole, node) = match &node.value {
        Value::Table(entries) if let [(rest, value)] = &entries[..] => (format!("{key}-{rest}"), value),
        _ if key.contains('.') => (key.replace('.', "-"), node),
        _ => return None,
    };
    find_word(&whole, known, |known| known).map(|at| (known[at], node))
}

struct Items<'a, 's>(Filler<'a, 's>, std::slice::Iter<'a, Node>);

impl<'de> de::SeqAccess<'de> for Items<'_, '_> {
    type Error = Misfit;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Misfit> {
        self.1.next().map(|node| self.0.seed(seed, None, node)).transpose()
    }
}

struct Entries<'a, 's> {
    table: Filler<'a, 's>,
    rest: std::slice::Iter<'a, (String, Node)>,
    current: Option<(&'a str, &'a Node)>,
    /// A struct's keys. A map takes any.
    known: Option<Keys>,
    /// The keys that are left to another type, or `None` for all that are not known.
    others: Option<Keys>,
}

impl<'de> de::MapAccess<'de> for Entries<'_, '_> {
    type Error = Misfit;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Misfit> {
        for (written, node) in self.rest.by_ref() {
            let dotted = self.known.and_then(|known| undotted(written, node, known));
            let (key, node) = dotted.unwrap_or((written, node));
            self.current = Some((key, node));
            let key = match (self.known, self.others) {
                (None, _) => key,
                (Some(known), _) if let Some(at) = find_word(key, known, |known| known) => known[at],
                (Some(_), None) => continue,
                (Some(_), Some(others)) if others.iter().any(|other| same_word(key, other)) => continue,
                (Some(_), _) if self.table.is_root && same_word(key, "version") => continue,
                (Some(known), Some(others)) => {
                    let added = others.iter().filter(|other| !known.contains(other));
                    let all: Vec<_> = known.iter().chain(added).copied().collect();
                    return Err(Misfit::unknown("key", key, &all).within(None, node));
                }
            };
            return Filler::leaf(seed, None, &Node { at: node.at, value: Value::Text(key.into()) }).map(Some);
        }
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Misfit> {
        let (key, node) = self.current.ok_or_else(|| Misfit::custom("a value has no key"))?;
        if let (Some(_), Value::Text(text)) = (self.known, &node.value)
            && let Some(number) = in_unit_of(key, text)
        {
            let number = number.map_err(|error| Misfit::custom(error).within(Some(key), node))?;
            return Filler::leaf(seed, Some(key), &Node { at: node.at, value: Value::Float(number) });
        }
        self.table.seed(seed, Some(key), node)
    }
}

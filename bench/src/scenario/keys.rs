//! Sets of keys. Each key is defined once, and is then both a flag and a key of a TOML file.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;

use anyhow::{Result, anyhow};
use baton::text::Document;
use serde::de::{self, DeserializeSeed, MapAccess};

use super::misfit::Misfit;
use super::value::{AsFlag, Fault, List, Value};
use crate::report::Setting;

/// What [`define!`] makes of a list of keys.
pub(crate) trait Keys: Default + de::DeserializeOwned {
    /// As a file spells them.
    fn names() -> &'static [&'static str];
    /// Takes the table's next value for one of [`names`](Self::names).
    fn read<'de, A: MapAccess<'de>>(&mut self, name: &str, table: &mut A) -> Result<(), A::Error>;
    /// These keys, and those of `under` that they leave open.
    fn over(self, under: Self) -> Self;
    /// The keys that are set.
    fn given(&self) -> Vec<Setting>;
}

/// Keys that a command reads from a file.
pub(crate) trait Written: Keys {
    /// Makes the paths that a file gave relative to its folder.
    fn place_in(&mut self, folder: &Path);
    fn fits(&self) -> Result<(), Misfit>;
}

/// A key that may be given many times.
pub(crate) trait Repeated: Value {
    fn read_all<'de, A: MapAccess<'de>>(table: &mut A) -> Result<Vec<Self>, A::Error>;
    /// Whether this one, as a flag, takes the place of a file's.
    fn overrides(&self, other: &Self) -> bool;
}

impl Repeated for Fault {
    fn read_all<'de, A: MapAccess<'de>>(table: &mut A) -> Result<Vec<Self>, A::Error> {
        table.next_value_seed(Parsed(|text| match text {
            "" => Ok(Vec::new()),
            text => List::read(text).map(|faults| faults.0),
        }))
    }

    fn overrides(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

/// Defines a struct of keys, listed under their headings in `--help`. A key without a value name is a switch.
///
/// A struct `around` another has that one's keys too, in `base`, to which it dereferences.
macro_rules! define {
    (
        $(#[$about:meta])* $visibility:vis struct $name:ident $(around $base:ty)? {
            $($heading:literal { $($(#[doc = $help:literal])+ $key:ident: $type:ty [$($flag:tt)*],)* })*
        }
        $(repeated { $(#[doc = $many_help:literal])+ $many:ident: $item:ty [$($many_flag:tt)*], })?
    ) => {
        $(#[$about])*
        #[derive(Clone, Debug, Default, clap::Args)]
        #[command(about = None, long_about = None)]
        $visibility struct $name {
            $(#[command(flatten)] pub base: $base,)?
            $($(
                $(#[doc = $help])+
                #[arg(long, help_heading = $heading, $($flag)*)]
                #[arg(value_parser = <$type as $crate::scenario::Value>::read)]
                pub $key: Option<$type>,
            )*)*
            $(
                $(#[doc = $many_help])+
                #[arg(long, value_parser = <$item as $crate::scenario::Value>::read, $($many_flag)*)]
                pub $many: Vec<$item>,
            )?
        }

        const _: () = {
            use $crate::scenario::Value;
            use $crate::scenario::keys::{self, Keys};

            impl Keys for $name {
                fn names() -> &'static [&'static str] {
                    static NAMES: std::sync::LazyLock<Vec<&str>> = std::sync::LazyLock::new(|| {
                        let own = [$($(stringify!($key),)*)* $(stringify!($many))?];
                        let own = own.map(|key| &*key.replace('_', "-").leak());
                        [$(<$base>::names(),)? &own[..]].concat()
                    });
                    &NAMES
                }

                fn read<'de, A>(&mut self, name: &str, table: &mut A) -> Result<(), A::Error>
                where
                    A: serde::de::MapAccess<'de>,
                {
                    $(if <$base>::names().contains(&name) {
                        return self.base.read(name, table);
                    })?
                    match &name.replace('-', "_")[..] {
                        $($(stringify!($key) => {
                            self.$key = Some(table.next_value_seed(keys::Parsed(<$type as Value>::read))?);
                        })*)*
                        $(stringify!($many) => self.$many = keys::Repeated::read_all(table)?,)?
                        _ => _ = table.next_value::<serde::de::IgnoredAny>()?,
                    }
                    Ok(())
                }

                fn over(self, under: Self) -> Self {
                    Self {
                        $(base: <$base>::over(self.base, under.base),)?
                        $($($key: self.$key.or(under.$key),)*)*
                        $($many: keys::merge(self.$many, under.$many),)?
                    }
                }

                fn given(&self) -> Vec<$crate::report::Setting> {
                    let own = [$($((stringify!($key), self.$key.as_ref().map(Value::show)),)*)*].into_iter()
                        $(.chain(self.$many.iter().map(|item| (stringify!($many), Some(item.show())))))?;
                    [$(<$base>::given(&self.base),)? keys::settings(own)].concat()
                }
            }

            impl<'de> serde::Deserialize<'de> for $name {
                fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                    input.deserialize_struct(stringify!($name), Self::names(), keys::Table::default())
                }
            }

            // Inherent, so that a call never reaches those of `base` by mistake.
            #[allow(dead_code)]
            impl $name {
                /// The keys that are set.
                $visibility fn settings(&self) -> Vec<$crate::report::Setting> {
                    self.given()
                }

                /// The keys as flags, quoted for a shell.
                $visibility fn flags(&self) -> String {
                    keys::as_flags(self.given())
                }
            }

            $(
                impl std::ops::Deref for $name {
                    type Target = $base;

                    fn deref(&self) -> &$base {
                        &self.base
                    }
                }

                impl std::ops::DerefMut for $name {
                    fn deref_mut(&mut self) -> &mut $base {
                        &mut self.base
                    }
                }
            )?
        };
    };
}
pub(crate) use define;

pub(crate) fn is_on(switch: Option<bool>) -> bool {
    switch == Some(true)
}

pub(crate) fn merge<T: Repeated>(flags: Vec<T>, mut written: Vec<T>) -> Vec<T> {
    written.retain(|old| !flags.iter().any(|new| new.overrides(old)));
    written.extend(flags);
    written
}

pub(crate) fn settings<'a>(keys: impl Iterator<Item = (&'a str, Option<String>)>) -> Vec<Setting> {
    keys.filter_map(|(key, value)| Some(Setting::new(&key.replace('_', "-"), value?))).collect()
}

pub(crate) fn as_flags(settings: Vec<Setting>) -> String {
    let flag = |Setting { name, value }| {
        let is_plain = value.chars().all(|c| c.is_ascii_alphanumeric() || "%+,-./:=_".contains(c));
        let is_path = ["out", "traffic", "roaming", "junit"].contains(&name.as_str());
        match value.as_str() {
            "true" if !is_path => format!("--{name}"),
            "false" if !is_path => format!("--{name}=false"),
            _ if is_plain && !value.starts_with('-') => format!("--{name} {value}"),
            _ => format!("--{name}='{}'", value.replace('\'', r"'\''")),
        }
    };
    settings.into_iter().map(flag).collect::<Vec<_>>().join(" ")
}

/// Flags over the keys of a file. A wrong key that came from the file is named by its line.
pub(crate) fn over_file<K: Written>(flags: K, path: &Path) -> Result<K> {
    let document = Document::read_toml(path)?;
    let mut written: K = document.parse()?;
    written.place_in(&path.with_file_name(""));
    let given = flags.given();
    let merged = flags.over(written);
    match merged.fits() {
        Err(misfit) if document.has(misfit.key) && given.iter().all(|flag| flag.name != misfit.key) => {
            Err(anyhow!(document.error_at(misfit.key, format!("`{}` {}", misfit.key, misfit.cause))))
        }
        _ => Ok(merged),
    }
}

/// Reads a file's value as it would be read from a flag.
pub(crate) struct Parsed<T>(pub fn(&str) -> Result<T, String>);

impl<'de, T> DeserializeSeed<'de> for Parsed<T> {
    type Value = T;

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<T, D::Error> {
        self.0(&input.deserialize_any(AsFlag)?).map_err(de::Error::custom)
    }
}

/// Reads a table into a set of keys.
#[derive(Default)]
pub(crate) struct Table<K>(PhantomData<K>);

impl<'de, K: Keys> de::Visitor<'de> for Table<K> {
    type Value = K;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a table of keys")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<K, A::Error> {
        let (mut keys, mut seen) = (K::default(), Vec::new());
        while let Some(name) = table.next_key::<String>()? {
            let known = K::names().iter().find(|known| **known == name);
            if let Some(&known) = known.filter(|known| seen.contains(known)) {
                return Err(de::Error::duplicate_field(known));
            }
            seen.extend(known);
            keys.read(&name, &mut table)?;
        }
        Ok(keys)
    }
}

//! The paths by which a user can name an item, which are seldom where it is defined.

use std::collections::HashMap;

use rustdoc_types::{Crate, Id, Item, ItemEnum};

pub(crate) fn name(item: &Item) -> &str {
    item.name.as_deref().unwrap_or_default()
}

/// Every public path of a crate, with what it leads to.
pub(crate) fn walk(krate: &Crate) -> Vec<(String, Id)> {
    let mut found = Vec::new();
    enter(krate, krate.root, name(&krate.index[&krate.root]), &mut found);
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found
}

fn enter(krate: &Crate, module: Id, prefix: &str, found: &mut Vec<(String, Id)>) {
    let Some(ItemEnum::Module(module)) = krate.index.get(&module).map(|item| &item.inner) else { return };
    for item in module.items.iter().map(|id| &krate.index[id]) {
        let (path, id) = match &item.inner {
            ItemEnum::Use(import) => match import.id {
                Some(id) if import.is_glob => (prefix.to_owned(), id),
                Some(id) => (format!("{prefix}::{}", import.name), id),
                None => continue,
            },
            _ => (format!("{prefix}::{}", name(item)), item.id),
        };
        enter(krate, id, &path, found);
        found.push((path, id));
    }
}

/// A public path for each definition in our crates.
pub(crate) struct Exports(HashMap<Vec<String>, String>);

impl Exports {
    pub(crate) fn of(crates: &[Crate]) -> Self {
        let mut paths = HashMap::new();
        for krate in crates {
            for (path, id) in walk(krate) {
                if let Some(summary) = krate.paths.get(&id).filter(|summary| summary.crate_id == 0) {
                    paths.entry(summary.path.clone()).or_insert(path);
                }
            }
        }
        Self(paths)
    }

    /// `None` for an item of ours that no path leads to.
    pub(crate) fn path(&self, definition: &[String]) -> Option<String> {
        let parts: Vec<&str> = definition.iter().map(String::as_str).collect();
        Some(match parts[..] {
            [krate, ..] if krate.starts_with("baton") => self.0.get(definition)?.clone(),
            [
                "core" | "alloc" | "std",
                outer @ ("sync" | "os"),
                inner @ ("atomic" | "mpsc" | "fd"),
                ..,
                item,
            ] => {
                format!("std::{outer}::{inner}::{item}")
            }
            ["core" | "alloc" | "std", module, .., item] => format!("std::{module}::{item}"),
            ["serde_core", module, .., item] => format!("serde::{module}::{item}"),
            ["clap_builder", .., item] => format!("clap::{item}"),
            [krate, .., item] => format!("{krate}::{item}"),
            _ => return None,
        })
    }
}

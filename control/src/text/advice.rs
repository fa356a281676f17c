//! Advice that needs the whole format: where a key belongs, and how a table's heading is written.

use super::misfit::{Misfit, Wanted};
use super::spelling::{quoted, same_word};
use super::tree::{Node, Value};

/// How deep the formats' tables go.
const DEPTH: usize = 3;

/// A table of the format, as the keys that lead to it and whether each has a list of tables.
type Place = Vec<(&'static str, bool)>;

/// `fill` gives the misfit of any tree, in the same format.
pub(super) fn advise(misfit: Misfit, is_toml: bool, fill: &dyn Fn(&Node) -> Option<Misfit>) -> Misfit {
    let path = misfit.path.iter().rev().map(String::as_str).collect::<Vec<_>>().join(".");
    let advice = match &misfit.wanted {
        Wanted::List if is_toml && is_table(&misfit.path, fill) => {
            format!("write `[[{path}]]` before each, not `[{path}]`")
        }
        Wanted::Table if is_toml && !path.is_empty() => format!("write `[{path}]`, not `[[{path}]]`"),
        Wanted::Key(word, _) => {
            let mut homes = Vec::new();
            find_homes(word, &mut Place::new(), fill, &mut homes);
            if homes.is_empty() {
                return misfit;
            }
            let homes: Vec<_> = homes.iter().map(|home| heading(home, is_toml)).collect();
            let near =
                misfit.cause.split_once("; did you mean").map(|(_, near)| format!(", or did you mean{near}"));
            let cause = format!(
                "unknown key {} here; it belongs {}{}",
                quoted(word),
                homes.join(" or "),
                near.unwrap_or_default()
            );
            return Misfit { cause, ..misfit };
        }
        _ => return misfit,
    };
    Misfit { cause: format!("{}; {advice}", misfit.cause), ..misfit }
}

/// The keys of a table. A type names them only when it refuses one, so it is given one that none has.
fn keys_at(place: &[(&str, bool)], fill: &dyn Fn(&Node) -> Option<Misfit>) -> Option<Vec<&'static str>> {
    let table = |key: &str, node| Node { at: 0, value: Value::Table(vec![(key.into(), node)]) };
    let probe =
        place.iter().rev().fold(table("\0", Node { at: 0, value: Value::Null }), |inner, &(key, is_list)| {
            table(key, if is_list { Node { at: 0, value: Value::List(vec![inner]) } } else { inner })
        });
    match fill(&probe)? {
        Misfit { wanted: Wanted::Key(word, keys), .. } if word == "\0" => Some(keys),
        _ => None,
    }
}

/// Whether the list at this path, innermost key first, is one of tables.
fn is_table(path: &[String], fill: &dyn Fn(&Node) -> Option<Misfit>) -> bool {
    let mut place = Vec::new();
    path.iter().rev().all(|key| {
        [false, true].into_iter().any(|is_list| {
            place.push((key.as_str(), is_list));
            keys_at(&place, fill).is_some() || place.pop().is_none()
        })
    })
}

fn find_homes(word: &str, place: &mut Place, fill: &dyn Fn(&Node) -> Option<Misfit>, homes: &mut Vec<Place>) {
    let Some(keys) = keys_at(place, fill) else { return };
    homes.extend(keys.iter().any(|key| same_word(key, word)).then(|| place.clone()));
    for key in keys.into_iter().take(if place.len() < DEPTH { usize::MAX } else { 0 }) {
        for is_list in [false, true] {
            place.push((key, is_list));
            find_homes(word, place, fill, homes);
            place.pop();
        }
    }
}

fn heading(place: &Place, is_toml: bool) -> String {
    let path = place.iter().map(|&(key, _)| key).collect::<Vec<_>>().join(".");
    match (place.last(), is_toml) {
        (None, true) => "at the top, before any table".into(),
        (None, false) => "at the top".into(),
        (Some((_, true)), true) => format!("in [[{path}]]"),
        (Some((_, false)), true) => format!("in [{path}]"),
        (Some(_), false) => format!("in `{path}`"),
    }
}

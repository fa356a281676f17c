//! When two words are the same, and what a misspelt one was meant to be.

use std::borrow::Cow;
use std::fmt::Display;

/// Longer words are cut in messages and get no suggestion.
const LONGEST_WORD: usize = 64;
const MOST_CHOICES: usize = 64;

fn folded(word: &str) -> impl Iterator<Item = char> {
    word.trim().chars().map(|letter| if letter == '_' { '-' } else { letter.to_ascii_lowercase() })
}

/// Equality but for letter case, `_` against `-`, and space around the word.
pub fn same_word(a: &str, b: &str) -> bool {
    folded(a).eq(folded(b))
}

/// The place of the item that has this name. An exact name comes before one that is the [`same_word`].
pub fn find_word<T>(word: &str, items: &[T], name: impl Fn(&T) -> &str) -> Option<usize> {
    let exact = items.iter().position(|item| name(item) == word);
    exact.or_else(|| items.iter().position(|item| same_word(name(item), word)))
}

/// The value that prints as this word, or else advice.
pub fn choose<T: Copy + Display>(word: &str, values: &[T]) -> Result<T, String> {
    let names: Vec<_> = values.iter().map(T::to_string).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let unknown = || format!("unknown value {}; {}", quoted(word), suggest(word, &names));
    find_word(word, &names, |name| name).map(|at| values[at]).ok_or_else(unknown)
}

/// `true`, `yes` or `on`, and their opposites.
pub fn truth(word: &str) -> Result<bool, String> {
    match find_word(word, &["yes", "on", "no", "off"], |name| name) {
        Some(at) => Ok(at < 2),
        None => choose(word, &[true, false]),
    }
}

/// Advice for a `word` that is not among `known`: "did you mean …?", or else the choices.
pub fn suggest(word: &str, known: &[&str]) -> String {
    match (nearest(word, known), known) {
        (Some(nearest), _) => format!("did you mean `{nearest}`?"),
        (None, []) => "none is expected here".into(),
        (None, _) if known.len() > MOST_CHOICES => format!("it is none of the {} known", known.len()),
        (None, _) => format!("the choices are `{}`", known.join("`, `")),
    }
}

fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    if word.len() > LONGEST_WORD {
        return None;
    }
    let word = folded(word).collect::<String>().replace('.', "-");
    let close = |&known: &&'a str| {
        let plain = folded(known).collect::<String>().replace('.', "-");
        let distance = strsim::osa_distance(&word, &plain);
        let abbreviated = word.len() >= 3 && plain.starts_with(&word);
        // A whole part of a name, such as `xdp` of `af-xdp`, says more than a letter's difference.
        let is_part = word.len() >= 3 && format!("-{plain}-").contains(&format!("-{word}-"));
        let is_close = distance <= (word.chars().count() / 3).max(1) || abbreviated;
        (is_part || is_close).then_some(((distance > 0, !is_part, distance), known))
    };
    known.iter().filter_map(close).min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

/// A user's word, made fit for a one-line message. One that may be a key in the wrong place is withheld.
pub fn quoted(word: &str) -> String {
    if word.len() >= 16
        && word.bytes().all(|letter| letter.is_ascii_hexdigit() || b"xX,: -".contains(&letter))
    {
        return "(hex digits, not shown)".into();
    }
    let shown: String = word.chars().take(LONGEST_WORD).collect();
    format!("`{}{}`", shown.escape_debug(), if shown.len() < word.len() { "…" } else { "" })
}

/// The text as one line that a terminal only shows. Line ends, control codes and marks that reorder
/// text are escaped as JSON escapes them, so a line of JSON keeps its meaning.
#[doc(hidden)]
pub fn printable(text: &str) -> Cow<'_, str> {
    let acts = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let shown = |letter| match letter {
        '\n' => "\\n".into(),
        _ if acts(letter) => format!("\\u{:04x}", u32::from(letter)),
        _ => String::from(letter),
    };
    if text.contains(acts) { text.chars().map(shown).collect() } else { text.into() }
}

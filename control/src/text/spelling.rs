//! When two words are the same, and what a misspelt one was meant to be.

/// Longer words are cut in messages and get no suggestion.
const LONGEST_WORD: usize = 64;

fn folded(word: &str) -> impl Iterator<Item = char> {
    word.trim().chars().map(|letter| if letter == '_' { '-' } else { letter.to_ascii_lowercase() })
}

/// Equality but for letter case, `_` against `-`, and space around the word.
pub fn same_word(a: &str, b: &str) -> bool {
    folded(a).eq(folded(b))
}

/// Advice for a `word` that is not among `known`: "did you mean …?", or else the choices.
pub fn suggest(word: &str, known: &[&str]) -> String {
    match (nearest(word, known), known) {
        (Some(nearest), _) => format!("did you mean `{nearest}`?"),
        (None, []) => "none is expected here".into(),
        (None, _) => format!("the choices are `{}`", known.join("`, `")),
    }
}

fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    if word.len() > LONGEST_WORD {
        return None;
    }
    let word: String = folded(word).collect();
    let close = |&known: &&'a str| {
        let plain: String = folded(known).collect();
        let distance = strsim::osa_distance(&word, &plain);
        let abbreviated = word.len() >= 3 && plain.starts_with(&word);
        (distance <= word.chars().count().div_ceil(3) || abbreviated).then_some((distance, known))
    };
    known.iter().filter_map(close).min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

/// A user's word, made fit for a one-line message. One that may be a key in the wrong place is withheld.
pub(super) fn quoted(word: &str) -> String {
    if word.len() >= 16 && word.bytes().all(|letter| letter.is_ascii_hexdigit() || b"x, ".contains(&letter)) {
        return "(hex digits, not shown)".into();
    }
    let shown: String = word.chars().take(LONGEST_WORD).collect();
    format!("`{}{}`", shown.escape_debug(), if shown.len() < word.len() { "…" } else { "" })
}

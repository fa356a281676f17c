//! HTML in which text is escaped unless it was written as markup in our own source.

use std::fmt;

use crate::report::figures::Table;
use crate::report::words::count;

/// A finished piece of the page.
#[derive(Default)]
pub(in crate::report) struct Markup(pub String);

/// Like `format!`, but every argument is escaped unless it is [`Markup`].
macro_rules! html {
    ($template:literal $(, $argument:expr)* $(,)?) => {{
        use $crate::report::html::markup::{Escape as _, Markup};
        // `concat!` stops the template from capturing a variable, which would go unescaped.
        Markup(format!(concat!($template) $(, $argument.escaped())*))
    }};
}
pub(in crate::report) use html;

pub(in crate::report) trait Escape {
    fn escaped(&self) -> String;
}

impl Escape for Markup {
    fn escaped(&self) -> String {
        self.0.clone()
    }
}

impl<T: fmt::Display> Escape for T {
    fn escaped(&self) -> String {
        let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
        entities.iter().fold(self.to_string(), |text, (sign, entity)| text.replace(*sign, entity))
    }
}

impl FromIterator<Markup> for Markup {
    fn from_iter<I: IntoIterator<Item = Markup>>(pieces: I) -> Self {
        Self(pieces.into_iter().map(|piece| piece.0).collect())
    }
}

impl Markup {
    /// Wraps the piece, unless it is empty: so what was not measured leaves no trace.
    pub(in crate::report) fn wrapped(self, wrap: impl FnOnce(Markup) -> Markup) -> Markup {
        if self.0.is_empty() { self } else { wrap(self) }
    }
}

pub(in crate::report) fn each<T>(
    items: impl IntoIterator<Item = T>,
    show: impl FnMut(T) -> Markup,
) -> Markup {
    items.into_iter().map(show).collect()
}

pub(in crate::report) fn section(title: &str, lead: &str, parts: impl IntoIterator<Item = Markup>) -> Markup {
    Markup::from_iter(parts)
        .wrapped(|body| html!("<section><h2>{}</h2>{}{}</section>\n", title, aside(lead), body))
}

pub(in crate::report) fn aside(text: &str) -> Markup {
    html!("{}", text).wrapped(|text| html!("<p class=aside>{}</p>", text))
}

pub(in crate::report) fn table(table: &Table) -> Markup {
    let row =
        |row: &Vec<String>| html!("<tr><th>{}{}", row[0], each(&row[1..], |cell| html!("<td>{}", cell)));
    let head = each(&table.head, |cell| html!("<th>{}", cell));
    each(&table.rows, row).wrapped(|rows| {
        let legend = aside(&table.legend().unwrap_or_default());
        html!(
            "<div class=scroll tabindex=0><table><thead><tr>{}<tbody>{}</table></div>{}",
            head,
            rows,
            legend
        )
    })
}

/// Names and their values, without those that have none.
pub(in crate::report) fn definitions<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    let known = pairs.into_iter().filter(|(_, value)| !value.is_empty());
    each(known, |(name, value)| html!("<dt>{}<dd>{}", name, value)).wrapped(|list| html!("<dl>{}</dl>", list))
}

pub(in crate::report) fn bars(counts: &[(u64, &str)]) -> Markup {
    let most = counts.iter().map(|&(number, _)| number).max().unwrap_or(0).max(1);
    let bar = |&(number, name): &(u64, &str)| {
        let width = (number as f64 / most as f64 * 100.0).ceil();
        html!("<span>{}</span><b>{}</b><i style=\"width:{}%\"></i>", name, count(number), width)
    };
    each(counts, bar).wrapped(|bars| html!("<div class=bars>{}</div>", bars))
}

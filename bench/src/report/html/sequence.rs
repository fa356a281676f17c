//! A handover's events as a sequence chart.

use super::markup::{Markup, aside, each, html};
use crate::report::fields::Event;
use crate::report::words::time;

const MOST_ROWS: usize = 200;
const HEAD: usize = 40;
const ROW: usize = 34;

pub(super) fn chart(events: &[Event]) -> Markup {
    let mut events: Vec<&Event> = events.iter().collect();
    events.sort_by_key(|event| event.t_ns);
    let Some(start) = events.first().map(|event| event.t_ns) else { return Markup::default() };
    let rest = match events.len().saturating_sub(MOST_ROWS) {
        0 => String::new(),
        more => format!("{more} later events are in report.json."),
    };
    events.truncate(MOST_ROWS);

    let parties = parties(&events);
    let column = |name: &str| {
        let index = parties.iter().position(|party| *party == name).unwrap_or(0);
        ((index as f64 + 0.5) / parties.len() as f64 * 1000.0).round() / 10.0
    };
    let lifelines = each(&parties, |party| {
        let (first, second) = party.split_once([' ', '-', '_']).unwrap_or(("", party));
        html!(
            "<line class=grid x1=\"{0}%\" x2=\"{0}%\" y1=\"{1}\" y2=\"100%\"/><g class=party text-anchor=middle>\
             <text x=\"{0}%\" y=\"14\">{2}</text><text x=\"{0}%\" y=\"29\">{3}</text></g>",
            column(party),
            HEAD - 4,
            first,
            second
        )
    });
    let rows = each(events.iter().enumerate(), |(index, event)| {
        row(event, start, column(&event.from), column(&event.to), HEAD + ROW * index + 24)
    });
    html!(
        "<div class=sequence><svg role=img aria-label=\"Sequence chart\" height=\"{}\">{}{}</svg></div>{}",
        HEAD + ROW * events.len() + 4,
        lifelines,
        rows,
        aside(&rest)
    )
}

/// The source's side on the left and the target's on the right, with the radios outermost.
fn parties<'a>(events: &[&'a Event]) -> Vec<&'a str> {
    let mut parties = Vec::new();
    for party in events.iter().flat_map(|event| [event.from.as_str(), event.to.as_str()]) {
        if !parties.contains(&party) {
            parties.push(party);
        }
    }
    parties.sort_by_key(|party| match party.to_ascii_lowercase().as_str() {
        "mobile" | "ue" => 0,
        "source" | "source node" => 2,
        "target" | "target node" => 3,
        radio if radio.starts_with("source") => 1,
        radio if radio.starts_with("target") => 4,
        _ => 5,
    });
    parties
}

fn row(event: &Event, start: u64, from: f64, to: f64, y: usize) -> Markup {
    let shape = if from == to {
        html!("<circle cx=\"{}%\" cy=\"{}\" r=\"3.5\"/>", from, y)
    } else {
        html!(
            "<line x1=\"{0}%\" x2=\"{1}%\" y1=\"{2}\" y2=\"{2}\"/>\
             <svg x=\"{1}%\" y=\"{2}\"><path d=\"M0 0l{3} -4v8z\"/></svg>",
            from,
            to,
            y,
            if from < to { -8 } else { 8 }
        )
    };
    // Labels lean towards the middle, so a long one stays on a narrow screen.
    let (x, anchor) = match from.midpoint(to) {
        ..40.0 => (from.min(to), "start"),
        middle @ ..=60.0 => (middle, "middle"),
        _ => (from.max(to), "end"),
    };
    html!(
        "<text x=\"-4\" y=\"{}\" text-anchor=end>{}</text><g class=arrow>{}</g>\
         <text class=label x=\"{}%\" y=\"{}\" text-anchor={}>{}</text>",
        y + 4,
        time((event.t_ns - start) as f64),
        shape,
        x,
        y - 8,
        anchor,
        event.label
    )
}

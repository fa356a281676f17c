//! The page of `baton-bench cost`: each difference as a dot on its interval.

use super::markup::{Markup, aside, definitions, each, html, section, table};
use crate::report::cost::{Cost, Estimate, PERCENTILES, signed};
use crate::report::words::rate;

const ROW: usize = 22;
const FOOT: usize = 24;

const MEASURES: [(&str, &str); 3] = [
    (
        "Time in the node",
        "From when the serving node's port gave a packet up until a port had taken it back.",
    ),
    (
        "Latency of the packets that met no stall",
        "From when a packet was due until its first copy was delivered.",
    ),
    (
        "Latency of all packets",
        "The same with the machine's stalls, which decide the tail and widen its interval.",
    ),
];

pub(super) fn body(cost: &Cost) -> Markup {
    let header = html!(
        "<header class=BASELINE><b class=badge>COST</b><h1>{}</h1>{}{}</header>\n",
        cost.sentence(),
        aside(&cost.setup_in_words()),
        aside("Bars are 95% intervals that all hold at once. A hollow dot cannot be told from no cost.")
    );
    let measures =
        each(MEASURES.into_iter().zip(cost.tables()).enumerate(), |(measure, ((title, lead), rows))| {
            section(title, lead, [plot(cost, measure, title), table(&rows)])
        });
    let notes = each(&cost.notes, |note| html!("<li>{}", note)).wrapped(|notes| html!("<ul>{}</ul>", notes));
    let place = definitions([
        ("slices", cost.slices_in_words()),
        ("machine", cost.machine.to_string()),
        ("threads", cost.threads.clone()),
        ("build", cost.build.clone()),
        ("date", cost.date.clone()),
    ]);
    let reproduce = section("Reproduce this run", "", [html!("<pre>{}</pre>", cost.command), place]);
    html!("{}{}{}{}", header, measures, section("Notes", "", [notes]), reproduce)
}

/// Linear near zero and logarithmic beyond, since one plot holds nanoseconds and milliseconds of either sign.
struct Scale {
    /// The powers of ten at its two ends, or 0 for an end at zero.
    low: u32,
    high: u32,
}

impl Scale {
    /// The power of ten of the innermost ticks, in nanoseconds.
    const INNER: u32 = 3;

    fn over<'a>(estimates: impl Iterator<Item = &'a Estimate> + Clone) -> Self {
        let power = |nanos: i64| if nanos <= 0 { 0 } else { (nanos.ilog10() + 1).max(Self::INNER) };
        let low = estimates.clone().map(|it| power(-it.low)).max().unwrap_or(0);
        Self { low, high: estimates.map(|it| power(it.high)).max().unwrap_or(0).max(Self::INNER) }
    }

    fn ticks(&self) -> Vec<i64> {
        let side = |end| (Self::INNER..=end).map(|power| 10_i64.pow(power));
        side(self.low).rev().map(|tick| -tick).chain([0]).chain(side(self.high)).collect()
    }

    /// In percent.
    fn place(&self, nanos: i64) -> String {
        let bent = |nanos: i64| (5.0 * nanos as f64 / 10_f64.powi(Self::INNER as i32)).asinh();
        let ticks = self.ticks();
        let (from, to) = (bent(ticks[0]), bent(ticks[ticks.len() - 1]));
        format!("{:.2}", 100.0 * (bent(nanos) - from) / (to - from))
    }
}

fn plot(cost: &Cost, measure: usize, title: &str) -> Markup {
    let loads: Vec<_> = cost.loads.iter().map(|load| (load.gbps, load.cost_ns.all()[measure])).collect();
    let scale = Scale::over(loads.iter().flat_map(|(_, estimates)| estimates));
    let (ticks, height) = (scale.ticks(), loads.len() * ROW * (PERCENTILES.len() + 1));
    let zero = ticks.iter().position(|&tick| tick == 0).unwrap_or(0);
    let grid = each(ticks.iter().enumerate(), |(index, &tick)| {
        html!(
            "<line class={0} x1=\"{1}%\" x2=\"{1}%\" y2=\"{2}\"/>\
             <text class=\"{3}\" x=\"{1}%\" y=\"{2}\" dy=\"16\" text-anchor=middle>{4}</text>",
            if tick == 0 { "moment" } else { "grid" },
            scale.place(tick),
            height,
            // A phone has room for about four labels.
            if index.abs_diff(zero) % ticks.len().div_ceil(4) == 0 { "" } else { "wide" },
            signed(tick)
        )
    });
    let rows = each(loads.iter().enumerate(), |(load, (gbps, estimates))| {
        let y = |row: usize| (load * (PERCENTILES.len() + 1) + row + 1) * ROW;
        let bars = each(estimates.iter().enumerate().filter(|(_, it)| it.samples > 0), |(row, it)| {
            html!(
                "<g class=\"bar c{0}\"><title>{1}</title><line x1=\"{2}%\" x2=\"{3}%\" y1=\"{4}\" y2=\"{4}\"/>\
                 <circle class={5} cx=\"{6}%\" cy=\"{4}\" r=\"4\"/></g>",
                row,
                it.show(),
                scale.place(it.low),
                scale.place(it.high),
                y(row),
                if it.is_found() { "found" } else { "hollow" },
                scale.place(it.value)
            )
        });
        html!("<text x=\"-10\" y=\"{}\" dy=\"4\" text-anchor=end>{}</text>{}", y(1), rate(*gbps), bars)
    });
    let legend = each(PERCENTILES.iter().enumerate(), |(index, percentile)| {
        html!("<span><i class=c{}></i>{}</span>", index, percentile.name())
    });
    html!(
        "<figure><figcaption><b>With duplication, less without</b>{}</figcaption>\
         <div class=intervals><svg role=img aria-label=\"{}\" height=\"{}\">{}{}</svg></div></figure>",
        legend,
        title,
        height + FOOT,
        grid,
        rows
    )
}

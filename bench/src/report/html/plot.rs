//! Line plots in SVG. Positions are percentages, so a plot fits any width while its text keeps
//! its size, and colours are classes, so the style sheet themes it.

use super::markup::{Markup, each, html};
use crate::load::Curve;
use crate::report::words::time;

pub(super) struct Axis {
    low: f64,
    high: f64,
    logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From zero to the first round number at or above `most`.
    pub(super) fn linear(most: f64, label: fn(f64) -> String) -> Self {
        let most = if most.is_normal() && most > 0.0 { most } else { 1.0 };
        let decade = 10_f64.powf((most / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0].map(|digit| digit * decade).into_iter().find(|step| step * 5.0 >= most);
        let step = step.unwrap_or(decade * 10.0);
        let steps = (most / step).ceil();
        let ticks = (0..=steps as u32).map(|tick| f64::from(tick) * step).map(|at| (at, label(at))).collect();
        Self { low: 0.0, high: steps * step, logarithmic: false, ticks }
    }

    /// Nanoseconds, on a log scale once they span more than a factor of 20.
    pub(super) fn times(series: &[Series]) -> Self {
        let values = || series.iter().flat_map(|series| &series.points).map(|&(_, nanos)| nanos);
        let most = values().fold(0.0, f64::max);
        let least = values().filter(|&nanos| nanos > 0.0).fold(most, f64::min);
        if most <= least * 20.0 {
            return Self::linear(most, time);
        }
        let (low, high) = (least.log10().floor() as i32, most.log10().ceil() as i32);
        let ticks = (low..=high).map(|power| 10_f64.powi(power)).map(|at| (at, time(at))).collect();
        Self { low: 10_f64.powi(low), high: 10_f64.powi(high), logarithmic: true, ticks }
    }

    /// Percentiles by their count of nines.
    fn tail(most: f64) -> Self {
        let high = most.max(1.0);
        let label = |nines: usize| match nines {
            0 => "min".into(),
            1 => "p90".into(),
            2 => "p99".into(),
            _ => format!("p99.{}", "9".repeat(nines - 2)),
        };
        let ticks = (0..=high as usize).map(|nines| (nines as f64, label(nines))).collect();
        Self { low: 0.0, high, logarithmic: false, ticks }
    }

    /// How far along the axis a value lies, in percent.
    fn place(&self, value: f64) -> f64 {
        let value = value.max(self.low).min(self.high);
        let share = if self.logarithmic {
            (value / self.low).ln() / (self.high / self.low).ln()
        } else {
            (value - self.low) / (self.high - self.low)
        };
        (share * 1e4).round() / 100.0
    }

    /// The same for an upright axis, from the top.
    fn depth(&self, value: f64) -> f64 {
        ((100.0 - self.place(value)) * 100.0).round() / 100.0
    }
}

pub(super) struct Series {
    pub name: String,
    /// Picks the colour, which stays with a name across plots.
    pub index: usize,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    fn class(&self) -> String {
        format!("c{} d{}", self.index % 7, self.index / 7 % 3)
    }
}

/// Something that happened along the x axis.
pub(super) enum Marker<'a> {
    /// A stretch with handovers, whose strength from 0 to 1 shows how many.
    Handovers {
        from: f64,
        to: f64,
        strength: f64,
    },
    Moment {
        at: f64,
        label: &'a str,
    },
}

/// Percentile curves on a log tail axis.
pub(super) fn percentiles<'a>(
    title: &str,
    curves: impl IntoIterator<Item = (&'a str, Option<&'a Curve>)>,
) -> Markup {
    let series = |(index, (name, curve)): (usize, (&str, Option<&Curve>))| {
        let points = curve?.0.iter().enumerate().map(|(step, &nanos)| (Curve::nines(step), nanos as f64));
        Some(Series { name: name.into(), index, points: points.collect() })
    };
    let series: Vec<Series> = curves.into_iter().enumerate().filter_map(series).collect();
    let nines =
        series.iter().filter_map(|series| series.points.last()).map(|point| point.0).fold(0.0, f64::max);
    plot(title, &Axis::tail(nines), &Axis::times(&series), &series, &[])
}

pub(super) fn plot(title: &str, x: &Axis, y: &Axis, series: &[Series], markers: &[Marker<'_>]) -> Markup {
    let line = |series: &Series| {
        // The first point is repeated so that a lone one shows as a dot.
        let points = series.points.iter().take(1).chain(&series.points);
        each(points, |&(across, up)| html!("{},{} ", x.place(across), y.depth(up)))
            .wrapped(|points| html!("<polyline class=\"{}\" points=\"{}\"/>", series.class(), points))
    };
    each(series, line).wrapped(|lines| {
        let labels = markers.iter().filter(|marker| matches!(marker, Marker::Moment { .. }));
        html!(
            "<figure><figcaption><b>{}</b>{}</figcaption><div class=plot><svg role=img aria-label=\"{}\">{}{}\
             <svg viewBox=\"0 0 100 100\" preserveAspectRatio=none>{}</svg>{}</svg></div></figure>",
            title,
            legend(series, markers),
            title,
            each(markers, |marker| shade(x, marker)),
            grid(x, y),
            lines,
            each(labels.enumerate(), |(row, marker)| moment(x, row, marker)),
        )
    })
}

fn legend(series: &[Series], markers: &[Marker<'_>]) -> Markup {
    let named = series.iter().filter(|series| !series.name.is_empty());
    let keys =
        each(named, |series| html!("<span><i class=\"{}\"></i>{}</span>", series.class(), series.name));
    let shaded = markers.iter().find(|marker| matches!(marker, Marker::Handovers { .. }));
    html!("{}{}", keys, each(shaded, |_| html!("<span><i class=shade></i>{}</span>", "handovers")))
}

fn grid(x: &Axis, y: &Axis) -> Markup {
    let across = each(&y.ticks, |(at, label)| {
        let line = html!("<line class=grid x2=\"100%\" y1=\"{0}%\" y2=\"{0}%\"/>", y.depth(*at));
        html!("{}<text x=\"-8\" y=\"{}%\" dy=\"4\" text-anchor=end>{}</text>", line, y.depth(*at), label)
    });
    let upright = each(x.ticks.iter().enumerate(), |(index, (at, label))| {
        // A phone has room for about five labels.
        let class = if x.ticks.len() > 5 && index % 2 == 1 { "wide" } else { "" };
        html!(
            "<line class=grid y2=\"100%\" x1=\"{0}%\" x2=\"{0}%\"/>\
             <text class=\"{1}\" x=\"{0}%\" y=\"100%\" dy=\"18\" text-anchor=middle>{2}</text>",
            x.place(*at),
            class,
            label
        )
    });
    html!("{}{}", across, upright)
}

fn shade(x: &Axis, marker: &Marker<'_>) -> Markup {
    let &Marker::Handovers { from, to, strength } = marker else { return Markup::default() };
    html!(
        "<rect class=shade x=\"{}%\" width=\"{}%\" height=\"100%\" opacity=\"{}\"/>",
        x.place(from),
        format!("{:.2}", (x.place(to) - x.place(from)).max(0.15)),
        format!("{:.2}", 0.3 + 0.7 * strength)
    )
}

fn moment(x: &Axis, row: usize, marker: &Marker<'_>) -> Markup {
    let &Marker::Moment { at, label } = marker else { return Markup::default() };
    let (anchor, shift) = if x.place(at) < 50.0 { ("start", 5) } else { ("end", -5) };
    html!(
        "<line class=moment y2=\"100%\" x1=\"{0}%\" x2=\"{0}%\"/>\
         <text class=label x=\"{0}%\" dx=\"{1}\" y=\"{2}\" text-anchor={3}>{4}</text>",
        x.place(at),
        shift,
        14 + 16 * (row % 4),
        anchor,
        label
    )
}

//! `report.html`: one file with no script and no outside resource.

mod cost;
mod gateway;
pub(super) mod markup;
mod plot;
mod sections;
mod sequence;

use markup::{Markup, aside, bars, each, html, section, table};
use plot::percentiles;

use super::cost::Cost;
use super::fields::Extent;
use super::figures::Table;
use super::percentile::Percentile::P99_9;
use super::record::Record;
use super::verdict::Ruling;
use super::words::{ABSENT, count, rate, ratio, time};
use crate::load::Phase;

pub(super) fn page(report: &Record) -> String {
    let title = format!("{} {}", report.verdict().word(), report.method);
    document(&title, html!("{}{}{}", banner(report), tiles(report), sections::all(report)))
}

pub(super) fn comparison(reports: &[Record]) -> String {
    let with = |verdict| reports.iter().filter(move |report| report.verdict() == verdict);
    let worst = reports.iter().map(Record::verdict).min();
    let groups = [
        (Ruling::Fail, "Failed"),
        (Ruling::Inconclusive, "Not judged"),
        (Ruling::Invalid, "Timings not valid"),
        (Ruling::Pass, "Passed"),
        (Ruling::Baseline, "Baselines, which promise nothing"),
    ];
    let groups = each(groups, |(verdict, title)| {
        let methods: Vec<&str> = with(verdict).map(|report| report.method.as_str()).collect();
        html!("{}", methods.join(", ")).wrapped(|methods| html!("<p>{}: {}</p>", title, methods))
    });
    let headline = format!("{} methods on the same traffic", reports.len());

    let curves = |title, tag: &str| {
        percentiles(title, reports.iter().map(|report| (report.method.as_str(), report.curves_ns.get(tag))))
    };
    let losses =
        reports.iter().filter(|report| report.lost > 0).map(|report| (report.lost, report.method.as_str()));
    let details = each(reports, |report| {
        let (word, caveats) = (report.verdict().word(), each(report.caveats(), |caveat| aside(&caveat)));
        let summary = html!("<summary><b class=\"badge {0}\">{0}</b> {1}</summary>", word, report.headline());
        html!("<details>{}{}{}{}</details>", summary, caveats, tiles(report), sections::all(report))
    });
    let body = [
        header(worst.unwrap_or(Ruling::Baseline), &headline, groups),
        section(
            "Side by side",
            "Interruption is the longest of the run.",
            [table(&Table::of_methods(reports))],
        ),
        section(
            "Tails",
            "",
            [curves("Latency while duplicating", "duplicating"), curves("Interruption", "interruption")],
        ),
        section("Packets lost", "", [bars(&losses.collect::<Vec<_>>())]),
        details,
    ];
    document(&headline, body.into_iter().collect())
}

pub(super) fn cost(cost: &Cost) -> String {
    document(&format!("The cost of {}", cost.method), cost::body(cost))
}

fn document(title: &str, body: Markup) -> String {
    let page = html!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8>\
         <meta name=viewport content=\"width=device-width,initial-scale=1\">\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\
         <title>{} · baton</title>\n<style>{}</style>\n<main>{}</main></html>\n",
        title,
        Markup(include_str!("style.css").into()),
        body
    );
    page.0
}

fn header(verdict: Ruling, headline: &str, rest: Markup) -> Markup {
    html!(
        "<header class={0}><b class=badge>{0}</b><h1>{1}</h1>{2}</header>\n",
        verdict.word(),
        headline,
        rest
    )
}

fn banner(report: &Record) -> Markup {
    let lead = report.spread.iter().map(|spread| spread.lead());
    let caveats = each(report.caveats().into_iter().chain(lead), |caveat| html!("<p>{}</p>", caveat));
    header(report.verdict(), &report.headline(), html!("{}{}", caveats, aside(&report.setup_in_words())))
}

fn tiles(report: &Record) -> Markup {
    // Of repeated runs, the medians.
    let spread = report.spread.as_ref();
    let median = |extent: Option<Extent>| extent.map(|extent| extent.median);
    let tail = |phase| {
        let median = spread.and_then(|spread| median(spread.p99_9_ns[phase]));
        median.map_or_else(|| report.latency_ns[phase].show(P99_9), time)
    };
    let tail_ratio = spread.map_or(report.sure_tail_ratio(), |spread| median(spread.tail_ratio));
    let tiles = [
        (
            "highest rate that passed",
            report.search.as_ref().map_or(ABSENT.into(), |search| rate(search.gbps)),
        ),
        ("delivered", rate(report.gbps)),
        ("packets lost", count(report.lost)),
        ("p99.9 steady", tail(Phase::Steady)),
        ("p99.9 duplicating", tail(Phase::Duplicating)),
        ("duplicating over steady", tail_ratio.map_or(ABSENT.into(), ratio)),
        ("longest interruption", report.interruption_ns.show_max()),
    ];
    let known = tiles.iter().filter(|(_, value)| value != ABSENT);
    html!(
        "<div class=tiles>{}</div>\n",
        each(known, |(name, value)| html!("<p><b>{}</b>{}</p>", value, name))
    )
}

//! The sections of one run's page. Each is empty when the run has nothing to put in it.

use super::markup::{Markup, aside, bars, definitions, each, html, section, table};
use super::plot::{Axis, Marker, Series, percentiles, plot};
use super::{gateway, sequence};
use crate::load::{Phases, Summary};
use crate::report::fields::{Report, Roaming, Search};
use crate::report::figures::{self, Table};
use crate::report::machine::Machine;
use crate::report::record::Record;
use crate::report::words::{bytes, count, most_first, packet_rate, rate, time};

pub(super) fn all(report: &Record) -> Markup {
    let notes =
        each(&report.notes, |note| html!("<li>{}", note)).wrapped(|notes| html!("<ul>{}</ul>", notes));
    let sections = [
        section("Notes", "", [notes]),
        each(&report.gateway, gateway::sections),
        each(&report.search, search),
        each(&report.policy, roaming),
        each(&report.spread, |spread| {
            let lead = "The sections below are of one of them.";
            section(&format!("Spread over {} runs", spread.runs), lead, [table(&spread.table())])
        }),
        section(
            "Classes of traffic",
            "Jitter is the difference between the latencies of two packets in a row on one bearer.",
            [table(&figures::classes(&report.classes))],
        ),
        latency(report),
        residence(report),
        quiet_latency(report),
        paths(report),
        over_time(report),
        interruption(report),
        section("Slowest handover", "", [sequence::chart(&report.slowest_handover)]),
        section("Drops by reason", "", [bars(&most_first(&report.drops))]),
        section("Skipped in the capture", "", [bars(&most_first(&report.traffic.skipped))]),
        totals(report),
        instrument(report),
        reproduce(report),
    ];
    sections.into_iter().collect()
}

fn curves(report: &Report, title: &str, names_and_tags: &[(&str, &str)]) -> Markup {
    percentiles(title, names_and_tags.iter().map(|&(name, tag)| (name, report.curves_ns.get(tag))))
}

fn latency(report: &Report) -> Markup {
    let by_phase = |title, phases: Phases<Summary>| table(&Table::of_summaries(title, &phases.named()));
    let phases = ["steady", "duplicating", "after"].map(|phase| (phase, phase));
    let radio_matters = report.node_latency_ns != report.latency_ns;
    section(
        "Latency by phase",
        "From when a packet was due until its first good copy was delivered.",
        [
            curves(report, "Latency", &phases),
            by_phase("end to end", report.latency_ns),
            if radio_matters {
                by_phase("without the radio", report.node_latency_ns)
            } else {
                Markup::default()
            },
        ],
    )
}

fn residence(report: &Record) -> Markup {
    let rows = report.residence_ns.named();
    let curves = rows.iter().map(|&(name, _)| (name, report.curves_ns.get(&format!("residence-{name}"))));
    section(
        "Time in the nodes",
        "From when a node's port gave a packet up until a port had taken it back, by the node's own record.",
        [percentiles("Residence", curves), table(&Table::of_summaries("residence", &rows))],
    )
}

fn quiet_latency(report: &Record) -> Markup {
    let share = 100.0 * report.quiet_share.unwrap_or(0.0);
    let lead = format!("The {share:.1}% of packets that met no recorded stall of the machine.");
    section(
        "Latency without the stalls",
        &lead,
        [table(&Table::of_summaries("no stall", &report.quiet_latency_ns.named()))],
    )
}

fn paths(report: &Report) -> Markup {
    let (source, target) = ("by the source", "by the target");
    let rows = [
        (source, report.path_latency_ns.source),
        (target, report.path_latency_ns.target),
        ("skew", report.skew_ns),
    ];
    section(
        "Latency by path",
        "Each path's copies timed apart, since the first copy would hide a slow path.",
        [
            curves(report, "Latency of a copy", &[(source, "source"), (target, "target")]),
            table(&Table::of_summaries("path", &rows)),
            aside(&report.copies_in_words()),
        ],
    )
}

fn run_time(last_ms: Option<u64>) -> Axis {
    Axis::linear(last_ms.unwrap_or(0) as f64, |millis| time(millis * 1e6))
}

fn highest(series: &[Series]) -> f64 {
    series.iter().flat_map(|series| &series.points).map(|point| point.1).fold(0.0, f64::max)
}

fn over_time(report: &Report) -> Markup {
    let samples = report.timeline.samples();
    let x = run_time(samples.last().map(|sample| sample.t_ms));
    let busiest = samples.iter().map(|sample| sample.handovers).max().unwrap_or(0) as f64;
    let starts = [0].into_iter().chain(samples.iter().map(|sample| sample.t_ms));
    let markers: Vec<_> = (starts.zip(samples).filter(|(_, sample)| sample.handovers > 0))
        .map(|(from, sample)| Marker::Handovers {
            from: from as f64,
            to: sample.t_ms as f64,
            strength: sample.handovers as f64 / busiest,
        })
        .collect();
    let line = |index, points| [Series { name: String::new(), index, points }];
    let rates = line(0, samples.iter().map(|sample| (sample.t_ms as f64, sample.gbps)).collect());
    let timed = samples.iter().filter(|sample| sample.p99_ns > 0);
    let tails = line(0, timed.map(|sample| (sample.t_ms as f64, sample.p99_ns as f64)).collect());
    let plots = [
        plot("Delivered rate", &x, &Axis::linear(highest(&rates) * 1.05, rate), &rates, &markers),
        plot("p99 latency", &x, &Axis::times(&tails), &tails, &markers),
    ];
    section("Over time", "", plots)
}

fn interruption(report: &Record) -> Markup {
    let rows = [
        ("interruption", report.interruption_ns),
        ("fresh packets held", report.fresh_wait_ns),
        ("whole handover", report.handover_ns),
    ];
    section(
        "Interruption",
        "The longest extra silence that a mobile saw in each handover.",
        [curves(report, "Interruption", &[("", "interruption")]), table(&Table::of_summaries("wait", &rows))],
    )
}

fn search(search: &Search) -> Markup {
    let rows = search.steps.iter().map(|step| {
        let result = step.reason.as_deref().unwrap_or(if step.passed { "passed" } else { "failed" });
        vec![rate(step.gbps), count(step.lost), time(step.p99_9_ns as f64), result.into()]
    });
    let steps = Table { head: vec!["rate tried", "lost", "p99.9", "result"], rows: rows.collect() };
    let lead = match search.gbps {
        0.0 => "No rate passed.".into(),
        gbps => format!("The highest rate that passed is {}.", rate(gbps)),
    };
    section("Search", &lead, [table(&search.latency_table()), table(&steps)])
}

fn roaming(roaming: &Roaming) -> Markup {
    let series = roaming.domains.iter().enumerate().map(|(index, name)| {
        let points =
            roaming.calls.iter().filter_map(|at| Some((at.t_ms as f64, *at.calls.get(index)? as f64)));
        Series { name: name.clone(), index, points: points.collect() }
    });
    let series: Vec<Series> = series.collect();
    let marks: Vec<_> = roaming
        .marks
        .iter()
        .map(|mark| Marker::Moment { at: mark.t_ms as f64, label: &mark.label })
        .collect();
    let x = run_time(roaming.calls.last().map(|census| census.t_ms));
    // Five at the least keeps the ticks on whole calls.
    let y = Axis::linear((highest(&series) * 1.1).max(5.0), |calls| count(calls as u64));
    let decisions =
        roaming.decisions.iter().map(|kind| (format!("{}: {}", kind.action, kind.reason), kind.count));
    let decisions =
        bars(&most_first(&decisions.collect())).wrapped(|bars| html!("<h3>Decisions by reason</h3>{}", bars));
    section("Policy", "", [plot("Calls in each domain", &x, &y, &series, &marks), decisions])
}

fn totals(report: &Report) -> Markup {
    let unless_zero =
        |number, show: fn(u64) -> String| if number == 0 { String::new() } else { show(number) };
    let totals = [
        ("offered", count(report.offered)),
        ("delivered", format!("{} at {}", count(report.delivered), packet_rate(report.mpps))),
        ("lost", count(report.lost)),
        ("excused by faults", unless_zero(report.excused, count)),
        ("repeated", count(report.duplicates_delivered)),
        ("reordered", count(report.reordered)),
        ("corrupt", count(report.corrupt)),
        ("read from the capture", unless_zero(report.traffic.packets, count)),
        ("handovers", report.handovers_in_words()),
        ("extra sent", unless_zero(report.extra_bytes, bytes)),
        ("peak held", unless_zero(report.peak_held_bytes, bytes)),
    ];
    section("Totals", "", [definitions(totals)])
}

fn instrument(report: &Report) -> Markup {
    let rows = [("generator lag", report.generator_lag_ns), ("machine stalls", report.stalls_ns)];
    let lead = "Latency counts from when a packet was due, so it includes these.";
    section("The bench's own delays", lead, [table(&Table::of_summaries("delay", &rows))])
}

fn reproduce(report: &Record) -> Markup {
    let command = html!("{}", report.command).wrapped(|command| html!("<pre>{}</pre>", command));
    let machine =
        if report.machine == Machine::default() { String::new() } else { report.machine.to_string() };
    let limit = report.validity.limit.clone().unwrap_or_default();
    let place = [
        ("machine", machine),
        ("threads", report.threads.clone()),
        ("limit", limit),
        ("build", report.build.clone()),
        ("date", report.date.clone()),
    ];
    let settings = report.settings.iter().map(|setting| (setting.name.as_str(), setting.value.clone()));
    section("Reproduce this run", "", [command, definitions(place.into_iter().chain(settings))])
}

//! The sections that only a gateway's page has.

use super::markup::{Markup, aside, definitions, each, html, section, table};
use crate::report::gateway::Gateway;
use crate::report::words::count;

pub(super) fn sections(gateway: &Gateway) -> Markup {
    let findings = each(&gateway.findings, |it| {
        let facts = [
            ("clause", it.clause.clone()),
            ("count", count(it.count)),
            ("example", it.example.clone()),
            ("capture", it.capture.clone()),
        ];
        html!("<h3>{}</h3>{}", it.rule, definitions(facts))
    });
    let phase = "On this page, “duplicating” is the time that a session spends in a handover.";
    let sections = [
        section("Findings", "Each capture is beside this page.", [findings]),
        section("Search", &gateway.lead().unwrap_or_default(), [table(&gateway.steps())]),
        section(
            "The gateway",
            "Times run from the request that moves the path. The new path's includes the wait for a packet.",
            [table(&gateway.times()), definitions(gateway.facts()), aside(phase)],
        ),
    ];
    sections.into_iter().collect()
}

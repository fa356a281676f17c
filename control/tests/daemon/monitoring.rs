//! The dashboard and the alert rules name only what a node really gives.

use std::collections::BTreeSet;

use crate::site::{Site, baton, eventually};

const RULES: &str = include_str!("../../../deploy/monitoring/baton.rules.yml");
const DASHBOARD: &str = include_str!("../../../deploy/monitoring/baton.dashboard.json");

/// Prometheus adds these.
const OF_THE_SCRAPE: [&str; 2] = ["instance", "job"];

/// Each metric that a text names, with what stands in its braces.
fn selectors(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.match_indices("baton_").map(|(at, _)| {
        let rest = &text[at..];
        let (name, rest) =
            rest.split_at(rest.find(|it: char| !it.is_ascii_lowercase() && it != '_').unwrap());
        (name, rest.strip_prefix('{').map_or("", |inner| inner.split_once('}').unwrap().0))
    })
}

/// What `text` names and `metrics` lacks: a metric, a label, or a label's value.
fn unknown(text: &str, metrics: &str) -> BTreeSet<String> {
    let mut unknown = BTreeSet::new();
    for (name, matchers) in selectors(text) {
        let samples: Vec<_> =
            selectors(metrics).filter(|sample| sample.0 == name).map(|sample| sample.1).collect();
        unknown.extend(samples.is_empty().then(|| name.into()));
        for (label, values) in matchers.split(',').filter_map(|matcher| matcher.split_once('"')) {
            let label = label.trim_end_matches(['=', '!', '~']);
            let pairs = values.trim_end_matches('"').split('|').map(|value| format!("{label}=\"{value}\""));
            let missing = pairs.filter(|pair| !samples.iter().any(|labels| labels.contains(pair)));
            unknown.extend(
                missing.filter(|_| !OF_THE_SCRAPE.contains(&label)).map(|pair| format!("{name}{{{pair}}}")),
            );
        }
    }
    unknown
}

#[test]
fn every_metric_and_label_that_the_dashboard_and_the_alerts_name_exists() {
    let site = Site::new();
    let (access, gateway) = (site.start(0, ""), site.launch(1, &site.gateway_config(), baton()));
    let smf = site.control_plane(site.gateway());
    assert!(smf.associate().is_some());
    smf.be_refused();
    let mut metrics = String::new();
    eventually("an Echo has ended", || {
        let both = [&access, &gateway].map(|node| node.http("GET /metrics", "").1).concat();
        metrics =
            both.lines().filter(|line| !line.starts_with('#')).map(|line| format!("{line}\n")).collect();
        metrics.contains("baton_path_up")
    });

    let dashboard: serde_json::Value = serde_json::from_str(DASHBOARD).unwrap();
    let targets =
        dashboard["panels"].as_array().unwrap().iter().filter_map(|panel| panel["targets"].as_array());
    let variable = &dashboard["templating"]["list"][1]["query"];
    let queries = targets.flatten().map(|target| &target["expr"]).chain([variable]);
    let queries: String = queries.map(|query| format!("{}\n", query.as_str().unwrap())).collect();
    assert_eq!(selectors(&queries).count(), selectors(DASHBOARD).count());
    assert_eq!(unknown(&(queries + RULES), &metrics), BTreeSet::new());

    let planted = unknown("baton_mobile > baton_drops_total{reason=~\"overload|overlord\"}", &metrics);
    assert_eq!(Vec::from_iter(planted), ["baton_drops_total{reason=\"overlord\"}", "baton_mobile"]);
}

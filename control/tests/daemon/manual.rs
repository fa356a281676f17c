//! The manual's tables are true.

use baton::api::{drop_reasons, openapi};
use baton::config::Config;

use crate::site::Site;

const API: &str = include_str!("../../../docs/api.md");
const CONFIGURATION: &str = include_str!("../../../docs/configuration.md");

#[test]
fn the_table_of_drop_reasons_is_the_nodes_own() {
    let rows: String = drop_reasons().map(|(name, meaning)| format!("| `{name}` | {meaning} |\n")).collect();
    assert!(API.ends_with(&format!("|---|---|\n{rows}")), "docs/api.md must end with these rows:\n{rows}");
}

#[test]
fn every_route_and_metric_is_listed() {
    for (path, methods) in openapi()["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            assert!(API.contains(&format!("| `{} {path}` |", method.to_uppercase())), "{method} {path}");
        }
    }
    let site = Site::new();
    for sample in site
        .start(0, &site.domains(true))
        .http("GET /metrics", "")
        .1
        .lines()
        .filter(|line| !line.starts_with('#'))
    {
        let name = sample.split(['{', ' ']).next().unwrap();
        let histogram = ["_sum", "_count", "_bucket"].iter().find_map(|part| name.strip_suffix(part));
        assert!(API.contains(&format!("`{}`", histogram.unwrap_or(name))), "{sample}");
    }
}

#[test]
fn the_first_config_and_its_secrets_are_valid() {
    let (site, mut blocks) =
        (Site::new(), CONFIGURATION.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()));
    let config = site.write("a.toml", blocks.next().unwrap());
    site.write("secrets.toml", blocks.find(|block| block.contains("[secrets]")).unwrap());
    assert_eq!(Config::read(config).unwrap().peers[0].secrets.len(), 1);
}

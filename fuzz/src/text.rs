//! What people write: values, configs, policies, requests and scenarios.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use baton::config::Config;
use baton::gateway::GatewayConfig;
use baton::mobile::MobileSpec;
use baton::policy::{Case, Policy, roster};
use baton::request::Request;
use baton::text::{self, Bytes, Document, Rate, Share, Span};
use baton::{Secret, api};
use baton_bench::scenario::Scenario;
use baton_cipher::{Algorithm, Kernel};
use baton_engine::Method;
use baton_wire::{Imsi, Mac};

use crate::{Target, file_with, lone_node};

const POLICY_SAMPLE: &str = include_str!("../../control/examples/policy/policy.toml");
const CASE_SAMPLE: &str = include_str!("../../control/examples/policy/request.json");

/// Units, identifiers and names. Each is shown in a form that reads back.
pub const VALUES: Target = Target {
    check: |input| {
        let text = String::from_utf8_lossy(input);
        let kinds: [fn(&str) -> bool; _] = [
            reads_back::<Rate>,
            reads_back::<Span>,
            reads_back::<Bytes>,
            reads_back::<Share>,
            reads_back::<Imsi>,
            reads_back::<Mac>,
            reads_back::<Method>,
            reads_back::<Algorithm>,
            reads_back::<Kernel>,
            |text| text.parse::<Secret>().is_ok(),
            |text| text.contains(':') && text.parse::<api::Address>().is_ok(),
        ];
        kinds.map(|kind| kind(&text)).contains(&true)
    },
    seeds: || {
        let units = ["2 Gbit/s", "1.5gbps", "100kpps", "60ms", "1.5 min", "128MiB", "10%", "0.25"];
        let names =
            ["001010000000001", "02:00:00:00:00:01", "End_Marker", "gea3", "avx2", "0123456789abcdef"];
        seeds(units.into_iter().chain(names))
    },
};

/// A config that is accepted makes a node, or is refused by it.
pub const CONFIG: Target = Target {
    check: |input| {
        if let Some(gateway) =
            document(input, Document::toml).and_then(|text| text.parse::<GatewayConfig>().ok())
        {
            let opens =
                |config: GatewayConfig| (config.ports(), config.data_networks(), config.tunnel_addresses());
            return gateway.api.token_file.is_none()
                && GatewayConfig::read(file_with(input)).map(opens).is_ok();
        }
        let Some(config) = document(input, Document::toml).and_then(|text| text.parse::<Config>().ok())
        else {
            return false;
        };
        // It would have the node read and write wherever the fuzzer chose.
        let paths =
            [&config.api.token_file, &config.secrets_file, &config.policy_file, &config.state_directory];
        paths.iter().all(|path| path.is_none())
            && Config::read(file_with(input)).is_ok_and(|config| lone_node::run(config, []))
    },
    seeds: || {
        let tables = "limits = { held = '8MiB', queue = 1024 }\ntimers = { retransmit = '20ms', tries = 3 }\nworkers = 2";
        let mut seeds = seeds([lone_node::CONFIG, &format!("{tables}{}", lone_node::CONFIG)]);
        seeds.push(include_bytes!("../../control/examples/gateway/af-xdp-upf.toml").into());
        seeds.push(
            "\u{feff}"
                .encode_utf16()
                .chain(lone_node::CONFIG.encode_utf16())
                .flat_map(u16::to_le_bytes)
                .collect(),
        );
        seeds
    },
};

/// A policy or a question for one, and the decision that follows.
pub const POLICY: Target = Target {
    check: |input| {
        let as_policy = |input: &[u8]| Policy::parse("policy", &text::decode("policy", input).ok()?).ok();
        let as_case = |input: &[u8]| Case::from_document(&document(input, Document::json)?).ok();
        let (policy, case) = match (as_policy(input), as_case(input)) {
            (None, None) => return false,
            (policy, case) => (
                policy.or_else(|| as_policy(POLICY_SAMPLE.as_bytes())).expect("the sample is a policy"),
                case.or_else(|| as_case(CASE_SAMPLE.as_bytes())).expect("the sample is a question"),
            ),
        };
        assert!(policy.warnings().iter().all(|warning| !warning.to_string().is_empty()));
        let target = policy.decide(&case).explain(&policy, &case).target;
        assert!(target.is_none_or(|id| case.candidates.iter().any(|candidate| candidate.id == id)));
        true
    },
    seeds: || seeds([POLICY_SAMPLE, CASE_SAMPLE]),
};

/// The JSON of mobiles, or of requests about policy, given to a node.
pub const REQUEST: Target = Target {
    check: |input| {
        let Some(document) = document(input, Document::json) else { return false };
        let requests = match (document.parse::<MobileSpec>(), document.parse::<roster::Request>()) {
            (Ok(spec), _) => {
                let cell = baton::config::CellNumber(20);
                vec![Request::Add(vec![spec.clone()]), Request::Handover { imsi: spec.imsi, cell }]
            }
            (_, Ok(request)) => vec![Request::Policy(request)],
            _ => return false,
        };
        lone_node::run(lone_node::config(), requests)
    },
    seeds: || {
        seeds([
            r#"{"imsi": "001010000000003", "cell": 10, "key": "0123456789abcdef", "gateway": "198.18.0.1",
                "tlli": 5, "iov_ui": 1, "apn": "internet", "call": {"class": "voice", "technologies": ["gsm"]},
                "bearer": [{"gateway_teid": 3, "start": {"down": 4095, "up_frame": 511},
                    "profile": {"nsapi": 6, "sapi": 5, "gprs_method": "acknowledged", "frame_size": 140}}]}"#,
            r#"{"set-domain": {"id": "near", "cell": 10, "technology": "gsm", "kbps": 9, "capacity": 1, "quality": 5}}"#,
            r#"{"set-load": {"domain": "near", "other_load": "99%"}}"#,
            r#"{"trigger": {"imsi": "001010000000001", "trigger": {"kind": "user"}, "quality": 10}}"#,
            r#"{"set-policy": {"text": "pace = 7"}}"#,
            r#"{"close": {"domain": "near"}}"#,
        ])
    },
};

/// A scenario that is accepted can be sized.
pub const SCENARIO: Target = Target {
    check: |input| {
        let Some(scenario) = document(input, Document::toml).and_then(|text| text.parse::<Scenario>().ok())
        else {
            return false;
        };
        scenario.traffic.is_none() && baton_bench::fuzzing::needs(&scenario).is_ok()
    },
    seeds: || {
        seeds([
            include_str!("../../bench/scenarios/bad-day.toml"),
            include_str!("../../bench/scenarios/lte-video.toml"),
            include_str!("../../bench/scenarios/roaming.toml"),
            include_str!("../../bench/scenarios/thresholds.toml"),
            include_str!("../../bench/scenarios/voice-storm.toml"),
        ])
    },
};

fn reads_back<T: FromStr<Err: Debug> + Display>(text: &str) -> bool {
    let Ok(value) = text.parse::<T>() else { return false };
    let shown = value.to_string();
    assert_eq!(shown.parse::<T>().expect("what is shown reads back").to_string(), shown);
    true
}

fn document(input: &[u8], parse: fn(&str, &str) -> Result<Document, text::Error>) -> Option<Document> {
    parse("input", &text::decode("input", input).ok()?).ok()
}

fn seeds<'a>(texts: impl IntoIterator<Item = &'a str>) -> Vec<Vec<u8>> {
    texts.into_iter().map(Into::into).collect()
}

use std::fs;
use std::process::Command;

use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};
use serde_json::{Value, json};

use super::*;

/// A name that would be an element, were it not escaped.
const MARKUP: &str = "\"><img src=x>";

/// A made-up run that has every section, with `name` wherever a user's file gives one.
fn synthetic(method: &str, slowness: u64, name: &str) -> (Report, Histograms) {
    let mut random = fastrand::Rng::with_seed(slowness);
    let mut draw = |histogram: &mut Histogram, count, floor: u64| {
        (0..count).for_each(|_| histogram.record((floor as f64 / random.f64().powf(0.3)) as u64));
    };
    let mut histograms = Histograms::default();
    draw(&mut histograms.latency.steady, 100_000, 20_000);
    draw(&mut histograms.latency.duplicating, 20_000, 23_000 * slowness);
    draw(&mut histograms.latency.after, 10_000, 18_000);
    draw(&mut histograms.node_latency.steady, 1000, 9000);
    draw(&mut histograms.path_latency.source, 10_000, 23_000);
    draw(&mut histograms.path_latency.target, 10_000, 41_000);
    draw(&mut histograms.skew, 10_000, 15_000);
    draw(&mut histograms.interruption, 200, 400_000 * slowness);
    draw(&mut histograms.generator_lag, 1000, 900);

    let event = |t_ns, from: &str, to: &str, label: &str| Event {
        t_ns,
        from: from.into(),
        to: to.into(),
        label: label.into(),
    };
    let census = |step: u64| Census {
        t_ms: step * 100,
        calls: vec![80 - step.max(20), step.clamp(20, 35), step.max(35) - 30],
    };
    let mut report = Report {
        method: method.into(),
        io: "af-xdp".into(),
        cipher: "gea3".into(),
        kernel: "avx512".into(),
        bearers: 10_000,
        seconds: 5.0,
        gbps: 2.0,
        mpps: 0.1786,
        offered: 893_000,
        delivered: 893_000,
        promise: Promise { lossless: true, kept: true },
        handovers: Handovers { attempted: 200, completed: 198, cancelled: 2, failed: 0 },
        path_wins: Paths { source: 9000, target: 1000 },
        duplicates_discarded: 10_000,
        extra_bytes: 14_000_000,
        drops: [("unknown-teid".into(), 40), (name.into(), 3), ("never".into(), 0)].into(),
        notes: vec![format!("Traffic came from {name}")],
        command: format!("baton-bench run --rate 2Gbps --traffic {name}"),
        settings: vec![Setting::new("rate", "2Gbps"), Setting::new(name, name)],
        machine: Machine::collect(),
        threads: "one for both nodes, one for the emulator".into(),
        slowest_handover: vec![
            event(1000, "source radio", "source", "PS Handover Required"),
            event(48_000, "source", "target", "Forward Relocation Request"),
            event(92_000, "target", "target radio", "PS Handover Request"),
            event(180_000, "source radio", "mobile", "Handover Command"),
            event(60_180_000, "mobile", "mobile", name),
            event(60_300_000, "target", "gateway", "Update PDP Context Request"),
        ],
        search: Some(Search {
            gbps: 2.2,
            steps: vec![SearchStep { gbps: 2.2, passed: true, p99_9_ns: 200_000, ..Default::default() }],
            latency: Vec::new(),
        }),
        policy: Some(Roaming {
            domains: vec!["lte".into(), "umts".into(), name.into()],
            calls: (0..=50).map(census).collect(),
            marks: vec![
                Mark { t_ms: 2000, label: "lte congests".into() },
                Mark { t_ms: 3500, label: name.into() },
            ],
            decisions: vec![DecisionCount {
                action: "handover".into(),
                reason: "keeps-policy".into(),
                count: 30,
            }],
        }),
        ..Report::default()
    };
    for step in 1..=100 {
        let handovers = if (30..70).contains(&step) { step % 10 } else { 0 };
        let p99_ns = 80_000 + handovers * 3000 + random.u64(..9000);
        report.timeline.push(Sample { t_ms: step * 50, gbps: 1.97 + random.f64() * 0.06, p99_ns, handovers });
    }
    histograms.fill(&mut report);
    report.spread = Some(Spread::of(&[report.clone(), report.clone()]));
    (report, histograms)
}

#[test]
fn summaries_and_curves_hold_the_recorded_percentiles() {
    let (mut histograms, mut shard, mut report) =
        (Histograms::default(), Histograms::default(), Report::default());
    (1..=1000).for_each(|nanos| histograms.latency[Phase::Steady].record(nanos));
    (1..=1000).for_each(|nanos| shard.latency[Phase::Duplicating].record(2 * nanos));
    histograms.add(&shard);
    histograms.fill(&mut report);
    let steady = Summary { count: 1000, p50: 500, p99: 990, p99_9: 999, p99_99: 1000, max: 1000 };
    assert_eq!((report.latency_ns.steady, report.tail_ratio), (steady, Some(2.0)));
    let curve = &report.curves_ns["steady"].0;
    assert_eq!((curve[0], curve[10], curve[20], curve.last()), (1, 900, 990, Some(&1000)));
}

#[test]
fn the_files_hold_the_promised_fields_and_read_back() {
    let (report, histograms) = synthetic("frame-forwarding", 1, "a.pcap");
    let dir = tempfile::tempdir().unwrap();
    report.write(dir.path(), &histograms).unwrap();
    let json: Value = serde_json::from_slice(&fs::read(dir.path().join("report.json")).unwrap()).unwrap();
    let promised = "method io cipher kernel bearers workers seed seconds gbps mpps offered delivered lost reordered \
        corrupt duplicates_delivered duplicates_discarded handovers/failed latency_ns/after/p99_99 skew_ns/max \
        path_latency_ns/target/p99_9 interruption_ns/count drops traffic/packets traffic/skipped valid";
    for field in promised.split_whitespace() {
        assert!(json.pointer(&format!("/{field}")).is_some(), "{field}");
    }
    assert_eq!(json["version"], 1);
    assert_eq!(serde_json::from_value::<Report>(json).unwrap().to_string(), report.to_string());

    let log = fs::read(dir.path().join("latency.hlog")).unwrap();
    let tags = IntervalLogIterator::new(&log).filter_map(|entry| match entry.unwrap() {
        LogEntry::Interval(interval) => Some(interval.tag().map_or("", |tag| tag.as_str())),
        _ => None,
    });
    assert_eq!(tags.take(4).collect::<Vec<_>>(), ["", "steady", "duplicating", "after"]);
}

#[test]
fn an_old_report_opens_and_a_newer_version_does_not() {
    let old: Report =
        serde_json::from_value(json!({"version": 1, "lost": 3, "latency_ns": {"after": {}}})).unwrap();
    assert_eq!((old.lost, old.validity.valid), (3, true));
    assert!(
        serde_json::from_value::<Report>(json!({"version": 2}))
            .unwrap_err()
            .to_string()
            .contains("version 2")
    );
}

#[test]
fn the_verdict_comes_first_and_a_broken_promise_outweighs_the_rest() {
    let (mut report, _) = synthetic("end-marker", 1, "\x1b[2J");
    let first_line = |report: &Report| report.to_string().lines().next().unwrap().to_owned();
    assert_eq!(
        first_line(&report),
        "PASS  end-marker: nothing lost, repeated or reordered in 198 completed handovers at 2 Gbps; 2 cancelled"
    );
    assert!(!report.to_string().contains('\x1b'));
    report.validity.valid = false;
    assert_eq!(report.verdict(), Verdict::Invalid);
    (report.lost, report.promise.kept) = (1200, false);
    assert_eq!(
        first_line(&report),
        "FAIL  end-marker: 1,200 lost in 198 completed handovers at 2 Gbps; 2 cancelled"
    );
    (report.promise.lossless, report.validity.valid) = (false, true);
    assert_eq!(report.verdict(), Verdict::Baseline);
    report.missed_thresholds.push("p99 is above 1ms".into());
    assert_eq!(report.verdict(), Verdict::Fail);
}

#[test]
fn the_headline_names_lost_mobiles_even_when_no_packet_was() {
    let record = Record { lost_mobiles: 1285, ..synthetic("end-marker", 1, "").0.into() };
    assert!(record.headline().starts_with("end-marker: 1,285 mobiles lost in 198 completed handovers"));
}

#[test]
fn a_long_timeline_stays_bounded_and_keeps_its_totals_and_spikes() {
    let mut timeline = Timeline::default();
    for step in 1..=100_000 {
        let p99_ns = if step == 777 { 9000 } else { 10 };
        timeline.push(Sample { t_ms: step * 10, gbps: (step % 2) as f64, p99_ns, handovers: 1 });
    }
    let samples = timeline.samples();
    assert!((Timeline::CAPACITY / 2..=Timeline::CAPACITY).contains(&samples.len()));
    assert_eq!(samples.iter().map(|sample| sample.handovers).sum::<u64>(), 100_000);
    assert_eq!(samples.iter().filter(|sample| sample.p99_ns == 9000).count(), 1);
    assert!(samples.iter().all(|sample| (sample.gbps - 0.5).abs() < 1e-9));
}

#[test]
fn the_spread_is_the_least_the_median_and_the_greatest() {
    let runs = [4.0, 1.0, 2.0, 9.0].map(|gbps| Report { gbps, ..Report::default() });
    let spread = Spread::of(&runs);
    assert_eq!((spread.gbps, spread.tail_ratio), (Some(Extent { min: 1.0, median: 3.0, max: 9.0 }), None));
}

#[test]
fn empty_sections_are_left_out() {
    let page = html::page(&Record::default());
    assert_eq!((page.matches("<h2>").count(), page.matches("<svg").count()), (1, 0));
    assert!(page.contains("<h2>Totals"));
}

/// Frames a page at a phone's width in dark mode and at a desktop's in light, and measures both.
const PROBE: &str = r#"<!doctype html><body>
<iframe src=run/report.html width=360 style="color-scheme:dark"></iframe>
<iframe src=compare/report.html width=1200 style="color-scheme:light"></iframe>
<script>onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  return {
    verdict: page.body.innerText.split(/\s/)[0],
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    dark: parseInt(frame.contentWindow.getComputedStyle(page.body).backgroundColor.slice(4)) < 128,
    foreign: all("img, script, link, [src], [href]").length,
    lines: all("main > section polyline").filter(line => line.getBoundingClientRect().width > 50).length,
    names: page.body.textContent.includes("img src=x"),
  };
}))</script>"#;

#[test]
fn chromium_draws_the_pages_on_a_dark_phone_and_a_desktop_with_names_as_text() {
    let dir = tempfile::tempdir().unwrap();
    let (report, histograms) = synthetic("frame-forwarding", 1, MARKUP);
    let baseline = Report { lost: 70, promise: Promise::default(), ..synthetic(MARKUP, 9, MARKUP).0 };
    report.write(&dir.path().join("run"), &histograms).unwrap();
    write_comparison(&dir.path().join("compare"), &[report, baseline]).unwrap();
    fs::write(dir.path().join("probe.html"), PROBE).unwrap();

    let chromium = Command::new("chromium")
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"])
        .args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"])
        .arg(format!("--user-data-dir={}/profile", dir.path().display()))
        .arg(dir.path().join("probe.html"))
        .output();
    let output = match chromium {
        Err(error) if std::env::var_os("CI").is_none() => return eprintln!("skipped: no chromium: {error}"),
        output => output.expect("CI needs chromium"),
    };
    let dom = String::from_utf8_lossy(&output.stdout);
    let body = dom.split_once("<body>").and_then(|(_, rest)| rest.split_once("</body>"));
    let (body, _) = body.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let seen = |dark, lines| json!({"verdict": "PASS", "overflows": false, "dark": dark, "foreign": 0, "lines": lines, "names": true});
    assert_eq!(serde_json::from_str::<Value>(body).unwrap(), json!([seen(true, 11), seen(false, 4)]));
}

#[test]
fn memory_growth_is_the_highest_rise_after_three_tenths() {
    let growth =
        |resident: &[u64]| Report { resident_bytes: resident.into(), ..Report::default() }.memory_growth();
    assert_eq!(growth(&[10, 90, 100, 100, 125, 100, 100, 100, 100, 110]), Some(0.25));
    assert_eq!(growth(&[10, 90, 100, 99, 98, 98, 98, 98, 98, 98]), Some(0.0));
    assert_eq!(growth(&[]), None);
}

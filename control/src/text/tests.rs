use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Deserialize;

use super::*;

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Sample {
    method: Method,
    frame_size: u16,
    rate: Option<Rate>,
    #[serde(default)]
    step: Vec<Step>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Method {
    EndMarker,
    UeReport,
}

#[derive(Debug, PartialEq, Deserialize)]
struct Step {
    kind: Kind,
    time: Span,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    WaitFor,
}

const CLEAN: &str = "version = 1\nmethod = \"end-marker\"\nframe-size = 500\nrate = \"2Gbps\"\n\n\
                     [[step]]\nkind = \"wait-for\"\ntime = \"5s\"\n";

fn clean() -> Sample {
    let step = vec![Step { kind: Kind::WaitFor, time: Span::from_secs(5) }];
    Sample { method: Method::EndMarker, frame_size: 500, rate: Some(Rate::Bits(2_000_000_000)), step }
}

fn refusal(from: &str, to: &str) -> String {
    from_toml::<Sample>("a.toml", &CLEAN.replace(from, to)).unwrap_err().to_string()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_result() {
    for text in [CLEAN.to_owned(), CLEAN.replace('\n', "\r\n"), CLEAN.replace('\n', "\r")] {
        for text in [format!("\u{feff}{text}"), text] {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [little, big, text.into_bytes()] {
                assert_eq!(from_toml("a", &decode("a", &bytes).unwrap()), Ok(clean()));
            }
        }
    }
}

#[test]
fn a_code_page_is_refused_at_its_line() {
    assert_eq!(decode("a", b"a = 1\r\n# caf\xe9\r\n").unwrap_err().line, Some(2));
}

#[test]
fn letter_case_and_underscores_do_not_matter() {
    assert_eq!(from_toml("a", &CLEAN.to_uppercase().replace('-', "_")), Ok(clean()));
    let json = r#"{"Method": "End_Marker", "FRAME_SIZE": "500", "rate": "2 Gbit/s",
                   "step": [{"Kind": "Wait-For", "Time": "5000 ms"}]}"#;
    assert_eq!(from_json("a", json), Ok(clean()));
}

#[test]
fn mistakes_get_their_line_their_cause_and_a_suggestion() {
    for (from, to, expected) in [
        ("frame-size", "frame-szie", "line 3: unknown key `frame-szie`; did you mean `frame-size`?"),
        (
            "end-marker",
            "endmarker",
            "line 2: `method`: unknown value `endmarker`; did you mean `end-marker`?",
        ),
        ("end-marker", "x", "line 2: `method`: unknown value `x`; the choices are `end-marker`, `ue-report`"),
        (
            "500",
            "70000",
            "line 3: `frame-size`: expected a whole number from 0 to 65535, not the number 70000",
        ),
        ("time =", "tiem =", "line 8: unknown key `tiem`; did you mean `time`?"),
        ("time = \"5s\"", "", "line 6: `time` is missing"),
        ("version = 1", "version = 2\nnew = 1", "line 1: this is version 2, and baton reads version 1"),
        ("\"2Gbps\"", "2", "line 4: `rate`: `2` needs a unit; did you mean `2Gbps`, `2Mbps` or `2pps`?"),
    ] {
        assert_eq!(refusal(from, to), format!("a.toml, {expected}"));
    }
    assert!(refusal("\"5s\"", "5s").contains("go in quotes"));
    assert!(refusal("\"5s\"", "“5s”").contains("curly quotes"));
    assert!(refusal("rate", "Method").contains("given twice"));
}

#[test]
fn an_empty_file_is_refused() {
    assert_eq!(Document::toml("a", "\u{feff}\r\n").unwrap_err().to_string(), "a: it is empty");
}

#[test]
fn json_mistakes_get_their_line() {
    let line = |text| from_json::<Sample>("a", text).unwrap_err().line;
    assert_eq!(line("{\n\"method\": \"ue-report\",\n\"rtae\": 1}"), Some(3));
    assert_eq!(line("{\n\"method\" 1\n}"), Some(2));
    assert_eq!(line("{\"rate\": 1,\n\"rate\": 2}"), Some(2));
    let cause = |text| Document::json("a", text).unwrap_err().cause;
    assert!(cause("{\"rate\": 1,\n}").contains("remove the comma"));
    assert!(cause("// mine\n{}").contains("no comments"));
}

#[test]
fn later_checks_point_at_a_key_or_its_table() {
    let document = Document::toml("a", CLEAN).unwrap();
    assert_eq!(document.line("step.0.time"), Some(8));
    assert_eq!(document.line("step.0.absent"), Some(6));
    assert_eq!(document.error_at("frame_size", "too small").to_string(), "a, line 3: too small");
    assert!(document.has("rate") && !document.has("step.1"));
}

#[test]
fn limits_refuse_endless_files_and_deep_nesting() {
    assert!(read("/dev/zero").unwrap_err().cause.contains("limit of 16MiB"));
    for depth in [40, 100_000] {
        let nest = "[".repeat(depth) + &"]".repeat(depth);
        assert!(Document::json("a", &nest).unwrap_err().cause.contains("limit of 32"));
        for text in [format!("a = {nest}"), format!("{}a = 1", "a.".repeat(depth))] {
            assert!(Document::toml("a", &text).unwrap_err().cause.contains("limit of 32"));
        }
    }
}

#[test]
fn units_are_read_as_people_type_them() {
    for text in ["2Gbps", "2 Gbit/s", "2G", "2gbps", "2GBPS", "2000 Mb/s", "2e9bps", " 2\u{a0}Gbps "] {
        assert_eq!(text.parse(), Ok(Rate::Bits(2_000_000_000)), "{text}");
    }
    for text in ["2 G bit / s", "2 Gb/sec", "2 gigabit", "2000 Megabits/s"] {
        assert_eq!(text.parse(), Ok(Rate::Bits(2_000_000_000)), "{text}");
    }
    assert_eq!("1.5gbps".parse(), Ok(Rate::Bits(1_500_000_000)));
    assert_eq!("100kpps".parse(), Ok(Rate::Packets(100_000)));
    assert_eq!("0.2 S".parse(), Ok(Span::from_millis(200)));
    assert_eq!("0".parse(), Ok(Span::ZERO));
    assert_eq!(["0.7 %".parse(), "0.007".parse()], [Ok(Share(0.007)), Ok(Share(0.007))]);
    assert_eq!("7e-1%".parse(), Ok(Share(0.007)));
    assert_eq!(Share(0.07).to_string(), "7%");
    assert_eq!(["64MiB".parse(), "1.5 kB".parse()], [Ok(Bytes(64 << 20)), Ok(Bytes(1500))]);
}

#[test]
fn quantities_read_back_to_the_last_digit() {
    assert_eq!(Share(8.0 / 9.0).to_string(), "88.88888888888888%");
    assert_eq!([Share(0.0), Share(0.5), Share(1.0)].map(|share| share.to_string()), ["0%", "50%", "100%"]);
    assert_eq!(Rate::Bits(1_050_000).to_string(), "1.05Mbps");
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let count = (random.u64(..9_000_000_000_000_000) >> (random.u8(..3) * 20)).max(1);
        let (share, span) = (Share(random.f64().powi(3)), Span(std::time::Duration::from_nanos(count)));
        assert_eq!(share.to_string().parse(), Ok(share));
        assert_eq!(span.to_string().parse(), Ok(span));
        assert_eq!(Bytes(count).to_string().parse(), Ok(Bytes(count)));
        for rate in [Rate::Bits(count), Rate::Packets(count)] {
            assert_eq!(rate.to_string().parse(), Ok(rate));
        }
    }
}

#[test]
fn ambiguous_units_are_refused_with_a_suggestion() {
    for (error, suggestion) in [
        ("2GBps".parse::<Rate>().unwrap_err(), "`2Gbps` or `16Gbps`"),
        ("2 GB/s".parse::<Rate>().unwrap_err(), "`2Gbps` or `16Gbps`"),
        ("1,5G".parse::<Rate>().unwrap_err(), "`1.5G`"),
        ("0G".parse::<Rate>().unwrap_err(), "above zero"),
        ("5".parse::<Span>().unwrap_err(), "`5s` or `5ms`"),
        ("5m".parse::<Span>().unwrap_err(), "`5min` or `5ms`"),
        ("-5s".parse::<Span>().unwrap_err(), "0 or more"),
        ("10".parse::<Share>().unwrap_err(), "`10%`"),
        ("64M".parse::<Bytes>().unwrap_err(), "`64MiB` or `64MB`"),
    ] {
        assert!(error.to_string().contains(suggestion), "{error}");
    }
}

#[test]
fn whole_numbers_are_read_as_people_type_them() {
    for text in ["10000", " 10_000 ", "10k", "10 K", "0.01M", "1e4", "0x2710", "10000.0"] {
        assert_eq!(whole(text), Ok(10_000_u32), "{text}");
    }
    assert_eq!(whole("18446744073709551615"), Ok(u64::MAX));
    for (text, advice) in [
        ("10,000", "did you mean `10000`?"),
        ("10.000", "`10000` or `10`"),
        ("1.5", "not a whole number"),
        ("-1", "not a whole number"),
        ("5s", "not a whole number"),
        ("66k", "from 0 to 65535"),
    ] {
        assert!(whole::<u16>(text).unwrap_err().to_string().contains(advice), "{text}");
    }
    assert!(refusal("500", "1.000").contains("line 3: `frame-size`: `1.000` is unclear"));
    assert!(refusal("500", "1,000").contains("no comma"));
}

#[test]
fn truths_addresses_and_keys_that_name_a_unit_are_read_as_people_type_them() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Terms {
        open: Vec<bool>,
        id: String,
        kbps: f64,
        delay_ms: u16,
        cost: f64,
        at: std::net::IpAddr,
    }
    let (open, id) = (vec![true, false, true, false], "\"True".into());
    let meant = Ok(Terms { open, id, kbps: 1500.0, delay_ms: 200, cost: 2.0, at: [192, 0, 2, 1].into() });
    let toml = "open = [True, FALSE, 'Yes', 'off']\nid = '\"True'\nkbps = '1.5 Mbit/s'\ndelay-ms = '0.2s'\n\
                cost = 2.000\nat = '192.0.2.1 '";
    let json = r#"{"id": "\"True", "open": [True, FALSE, "TRUE", "no"], "KBPS": "1500", "delay_ms": "200 ms",
                   "cost": 2.000, "at": " 192.0.2.1"}"#;
    assert_eq!(from_toml("a", toml), meant);
    assert_eq!(from_json("a", json), meant);
    for (from, to, advice) in [
        ("Mbit/s", "MB/s", "line 3: `kbps`: `1.5 MB/s` reads as bytes"),
        ("'Yes'", "'ture'", "line 1: unknown value `ture`; did you mean `true`?"),
        (
            ".1 '",
            ".1/24'",
            "line 6: `at`: expected an IP address such as \"192.0.2.1\", not the text `192.0.2.1/24`",
        ),
        ("'\"True'", "0xc0ffee11c0ffee22", "line 2: `id`: expected text in quotes, not a long number"),
    ] {
        let error = from_toml::<Terms>("a", &toml.replace(from, to)).unwrap_err().to_string();
        assert!(error.contains(advice), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn quantities_read_back_as_printed(count in 1..1u64 << 50) {
        let span = Span(std::time::Duration::from_nanos(count));
        prop_assert_eq!(span.to_string().parse(), Ok(span));
        prop_assert_eq!(Rate::Bits(count).to_string().parse(), Ok(Rate::Bits(count)));
        prop_assert_eq!(Bytes(count).to_string().parse(), Ok(Bytes(count)));
    }

    #[test]
    fn a_damaged_file_is_read_or_refused_at_a_line_that_it_has(at in 0..CLEAN.len(), junk in "\\PC{1,4}") {
        let text = format!("{}{junk}{}", &CLEAN[..at], &CLEAN[at..]);
        for error in [from_toml::<Sample>("a", &text).err(), from_json::<Sample>("a", &text).err()] {
            prop_assert!(error.and_then(|error| error.line) <= Some(text.lines().count()));
        }
    }
}

#[test]
fn a_dot_in_a_key_stands_for_its_hyphen() {
    #[derive(serde::Deserialize)]
    #[serde(rename_all = "kebab-case")]
    struct Thresholds {
        max_p99: Option<u8>,
        max_p99_9: Option<u8>,
    }
    for text in ["max-p99.9 = 7", "'max-p99.9' = 7", "max-p99-9 = 7"] {
        let Thresholds { max_p99, max_p99_9 } = super::from_toml("a", text).unwrap();
        assert_eq!((max_p99, max_p99_9), (None, Some(7)), "{text}");
    }
}

//! Wrong input exits 2, names its cause and writes nothing. Input that is only untidy is taken.

use std::fs;

use crate::runner::Bench;

#[test]
fn a_wrong_flag_is_named() {
    let bench = Bench::new();
    fs::write(bench.path("notes.txt"), "not a capture, though long enough for one").unwrap();
    for (arguments, cause) in [
        ("run --method teleport", "frame-forwarding"),
        ("run --method frame-fowarding", "did you mean `frame-forwarding`"),
        ("run --cipher gae3", "did you mean `gea3`"),
        ("run --bearers 10,000", "did you mean `10000`"),
        ("run --size imx", "`imix`"),
        ("run --io afxdp", "did you mean `af-xdp`"),
        ("run --io xdp", "did you mean `af-xdp`"),
        ("run --method marker", "did you mean `end-marker`"),
        ("run --size 200,1400", "is a list; give one value, such as `200`; `imix` mixes sizes"),
        ("run --rate 1Gbps,2Gbps", "is a list; give one value, such as `1Gbps`"),
        ("run --cores 0-1,1", "names a core twice"),
        ("run --cores 3-2", "did you mean `2-3`"),
        ("run --max-p99.9 1", "--max-p99-9"),
        ("run --rate 5", "needs a unit"),
        ("run --rate 0Gbps", "above zero"),
        ("run --bearers 0", "--bearers is 0"),
        ("run --bearers 99999999999", "--bearers is"),
        ("run --workers 0", "--workers is 0"),
        ("run --duration 0", "--duration is 0"),
        ("run --size 20", "--size is 20"),
        ("run --size 9000 --io af-xdp", "carries at most 3300"),
        ("run --size 3000 --frame-size 140", "16 SNDCP segments"),
        ("run --frame-size 139", "140 to 1520"),
        ("run --method frame-forwarding --cipher eea2", "eea2 is for lte bearers"),
        ("run --method end-marker --cipher gea3", "gea3 is for gprs bearers"),
        ("run --method xid-reset --uplink-method missing-list", "--uplink-method is for lte"),
        ("run --method end-marker --technologies gsm", "end-marker has no bearers"),
        ("run --bearers-per-mobile 5", "1 to 4"),
        ("run --strict --method dual-entity", "--strict takes frame-forwarding,"),
        ("run --strict --radio dual", "a standard mobile hears one cell"),
        ("simulate --with strict --method bridge", "cannot be played --with strict"),
        ("run --fault gremlins=1%", "forwarding-loss"),
        ("run --fault no-grant", "no-grant=10%"),
        ("run --fault no-grant=150%", "100%"),
        ("run --max-tail-ratio NaN", "--max-tail-ratio"),
        ("run --arrivals captured", "needs --traffic"),
        ("run --traffic absent.pcap", "absent.pcap: cannot be read"),
        ("run --traffic notes.txt", "not a pcap"),
        ("run --out notes.txt/report", "cannot write in notes.txt/report"),
        ("run --io memory --bearers 1 --cores 999999", "core 999999"),
        ("run --nodes a.sock,b.sock", "needs --interface"),
        ("run --nodes a.sock --interface lo", "SOURCE,TARGET"),
        ("run --nodes a.sock,b.sock --interface lo --capture", "--capture needs the links"),
        ("run --nodes a.sock,b.sock --interface lo", "cannot reach a node at a.sock"),
        ("run absent.toml", "absent.toml"),
        ("compare", "--methods"),
        ("compare --methods xid-reset,dual-entity --cipher eea1", "eea1 is for lte"),
        ("search --capture", "--capture"),
    ] {
        let printed = bench.expect(2, arguments);
        assert!(printed.contains(cause), "{arguments}: {printed}");
    }
    assert_eq!(fs::read_dir(bench.path("")).unwrap().count(), 1);
}

#[test]
fn a_wrong_scenario_is_named_by_its_line() {
    let bench = Bench::new();
    for (second_line, cause) in [
        ("bearer = 5", "did you mean `bearers`"),
        ("bearers = 0", "`bearers` is 0"),
        ("bearers = 10.000", "did you mean `10000` or `10`"),
        ("bearers = -1", "whole number"),
        ("rate = 'fast'", "must begin with a number"),
        ("near_wrap = 3", "`true`, `false`"),
        ("fault = { no-grant = 7 }", "did you mean `7%`"),
        ("cipher = 'eea1'", "eea1 is for lte"),
        ("version = 2", "version 2"),
        ("gap = ", ""),
    ] {
        fs::write(bench.path("wrong.toml"), format!("method = 'xid-reset'\n{second_line}\n")).unwrap();
        let printed = bench.expect(2, "run wrong.toml");
        assert!(
            printed.contains("wrong.toml, line 2") && printed.contains(cause),
            "{second_line}: {printed}"
        );
    }
}

const PLAN: &str = "policy = 'policy.toml'
[[domain]]
id = 'home'
technology = 'gsm'
cell = 2
kbps = 80
quality = 30
capacity = 100
[[call]]
class = 'voice'
technologies = ['gsm']
quality = 1
[[event]]
at = '10ms'
label = 'busy'
other_load = { home = '5%' }
";

#[test]
fn a_wrong_roaming_plan_is_named_by_its_line() {
    let bench = Bench::new();
    fs::write(bench.path("policy.toml"), "version = 1").unwrap();
    let events = "[[event]]\nat = 0\nlabel = ''\n".repeat(1000) + "[[event]]";
    for (from, to, cause) in [
        ("cell = 2", "cell = 1", "line 5: the run's GSM cells are [2,"),
        ("capacity = 100", "capacity = 0", "line 8: `capacity` must be at least 1"),
        ("quality = 1", "quality = -1", "line 12: `quality` must be a number, 0 or more"),
        ("{ home", "{ hmoe", "line 16: there is no domain `hmoe`; did you mean `home`?"),
        ("[[event]]", &events, "line 3013: a plan has at most 1000 events"),
    ] {
        fs::write(bench.path("plan.toml"), PLAN.replace(from, to)).unwrap();
        let printed = bench.expect(2, "run --io memory --bearers 4 --roaming plan.toml");
        assert!(printed.contains(cause), "{printed}");
    }
}

#[test]
fn a_scenario_and_its_plan_mean_the_same_however_they_are_typed_and_saved() {
    let bench = Bench::new();
    let save = |file, text: &str| {
        let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        fs::write(bench.path(file), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
    };
    save("policy.toml", "VERSION = 1");
    save("plan.toml", &PLAN.replace("{ home", "{ HOME").replace("80", "'80 kbit/s'").replace("gsm", "GSM"));
    save(
        "typed.toml",
        "Method = 'XID_Reset'\nCIPHER = 'GEA4'\nrate = '0.002 Gbit/s'\nsize = '0.5 kB'\nbearers = '0.1k'\n\
         near_wrap = True\nduration = '0.1 S'\nroaming = 'plan.toml'\nhandovers = 0\n",
    );
    bench.expect(0, "run typed.toml --io Memory --seed 1e3 --keep-tlli=Yes");
    assert_eq!(
        bench.report().command,
        "baton-bench run --method xid-reset --cipher gea4 --bearers 100 --rate 2Mbps --size 500 --duration 100ms \
         --near-wrap --seed 1000 --io memory --handovers 0 --roaming plan.toml --keep-tlli"
    );
}

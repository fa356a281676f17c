//! Wrong input exits 2, names its cause and writes nothing.

use std::fs;

use crate::runner::Bench;

#[test]
fn a_wrong_flag_is_named() {
    let bench = Bench::new();
    fs::write(bench.path("notes.txt"), "not a capture, though long enough for one").unwrap();
    for (arguments, cause) in [
        ("run --method teleport", "frame-forwarding"),
        ("run --io afxdp", "did you mean `af-xdp`"),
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

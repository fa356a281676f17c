//! Every back end carries both kinds of bearer, with one thread for each party or several.

use std::process::Command;

use crate::runner::{BINARY, Bench, SMALL, exited, has_note, is_privileged, lossless};

fn carries_gprs_and_lte(io: &str) {
    let report = lossless(&format!("--io {io}"));
    assert_eq!((&report.io[..], &report.cipher[..], report.handovers.attempted), (io, "gea3", 48));
    assert!(report.duplicates_discarded > 0 && report.path_latency_ns.target.count > 0);
    assert_eq!(lossless(&format!("--io {io} --workers 2 --direction both")).workers, 2);
    let report = lossless(&format!(
        "--io {io} --workers 2 --shards 2 --direction both --method end-marker --size imix"
    ));
    assert!(report.cipher == "eea2" && report.threads.contains("2 shards"));
}

#[test]
fn memory() {
    carries_gprs_and_lte("memory");
}

#[test]
fn udp() {
    carries_gprs_and_lte("udp");
}

#[test]
fn af_xdp() {
    if is_privileged() {
        carries_gprs_and_lte("af-xdp");
        assert_eq!(lossless("--io auto --size 3300").io, "af-xdp");
    }
}

#[test]
fn dpdk() {
    if cfg!(feature = "dpdk") {
        carries_gprs_and_lte("dpdk");
    } else {
        assert!(Bench::new().expect(2, "run --io dpdk").contains("--features dpdk"));
    }
}

#[test]
fn without_privileges_auto_takes_udp_and_says_why_and_af_xdp_is_refused() {
    let bench = Bench::new();
    let run = |flags: &str| {
        let mut command = Command::new("setpriv");
        // Root would regain its capabilities at exec, but for the bounding set.
        command.args(baton_io::Namespace::new().is_ok().then_some("--bounding-set=-all"));
        command.args(["--inh-caps=-all", BINARY, "run"]).args(flags.split(' '));
        command.current_dir(bench.path("")).output().unwrap()
    };
    let (printed, report) = (exited(run(SMALL), 0), bench.report());
    assert!(report.io == "udp" && has_note(&report, "CAP_") && printed.contains("in place of AF_XDP"));
    assert!(exited(run("--io af-xdp"), 2).contains("CAP_"));
}

#[test]
fn one_core_is_enough() {
    let core = core_affinity::get_core_ids().unwrap()[0].id;
    assert!(lossless(&format!("--cores {core}")).threads.contains("take turns"));
}

#[test]
fn shards_carry_the_same_traffic_and_hear_of_each_fault() {
    let flags = "--bearers 25 --bearers-per-mobile 2 --size imix --arrivals poisson --direction both --gateway-change";
    let [one, three] = [1, 3].map(|shards| lossless(&format!("{flags} --shards {shards}")));
    assert_eq!((one.offered, one.handovers.attempted), (three.offered, three.handovers.attempted));

    let bench = Bench::new();
    bench.expect(
        0,
        &format!("run --io memory {SMALL} --shards 3 --method end-marker --fault forwarding-loss=20%"),
    );
    let report = bench.report();
    assert!(
        report.lost > 0
            && report.lost == report.excused
            && report.drops["fault_forwarding_loss"] >= report.lost
    );
}

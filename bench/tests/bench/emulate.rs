//! `emulate` around two `baton run` processes, whose configs an operator wrote.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use baton::Outcome;
use baton::api::{Address, Client};
use baton::config::CellNumber;
use baton::request::{Reply, Request};

use crate::process::Process;
use crate::runner::{BINARY, Bench, eventually, not_run};

/// A block of loopback addresses that no lab and no other process takes.
fn block(test: u32) -> String {
    let id = std::process::id() * 4 + test;
    format!("127.{}.{}", 200 + id / 256 % 50, id % 256)
}

/// Cells 10 and 11 are a's, and 20 and 21 b's.
fn write_configs(bench: &Bench, block: &str, gsm_keys: &str) {
    for (number, name, peer) in [(1, "a", "b"), (2, "b", "a")] {
        let mut text = format!(
            "name = '{name}'\naddress = '{block}.{number}'\nio = {{ backend = 'udp', cores = 'any' }}\n\
             api.socket = '{name}.sock'\n\
             [[peer]]\nname = '{peer}'\naddress = '{block}.{}'\nsecrets = ['{}']\n",
            3 - number,
            "5a".repeat(32)
        );
        for (id, node) in [(10, "a"), (11, "a"), (20, "b"), (21, "b")] {
            let keys = match id % 2 {
                0 => format!("technology = 'gsm'\nplmn = '901-70'\nci = {}\n{gsm_keys}", id + 500),
                _ => format!("technology = 'lte'\npci = {}\nearfcn = {}", id + 100, 6000 * id),
            };
            text += &format!("[[cell]]\nid = {id}\nnode = '{node}'\n{keys}\n");
            text.extend((node == name).then(|| format!("radio = '{block}.{id}'\n")));
        }
        fs::write(bench.path(&format!("{name}.toml")), text).unwrap();
    }
}

/// Two nodes and the emulator, which is ready.
struct Deployed {
    emulator: Process,
    nodes: [Client; 2],
    _processes: [Process; 2],
    bench: Bench,
}

impl Deployed {
    fn new(block: &str, gsm_keys: &str, flags: &str) -> Option<Self> {
        let (bench, baton) = (Bench::new(), Path::new(BINARY).with_file_name("baton"));
        if !baton.exists() {
            not_run("baton is not built; test with --workspace");
            return None;
        }
        write_configs(&bench, block, gsm_keys);
        let start = |name| Command::new(&baton).arg("run").arg(bench.path(&format!("{name}.toml"))).spawn();
        let _processes = ["a", "b"].map(|name| Process(start(name).unwrap()));
        let nodes = ["a.sock", "b.sock"].map(|socket| Client::new(Address::Unix(bench.path(socket)), None));
        eventually("the nodes have met", || {
            nodes.iter().all(|it| it.status().is_ok_and(|it| it.peers[0].met))
        });

        let flags =
            format!("emulate a.toml b.toml --gateway {block}.3 --rate 400pps --direction both {flags}");
        let out = File::create(bench.path("printed")).unwrap();
        let emulator = Process(bench.command(&flags).stdout(out).spawn().unwrap());
        let deployed = Self { emulator, nodes, _processes, bench };
        eventually("it is ready", || deployed.printed().contains("ready"));
        Some(deployed)
    }

    fn printed(&self) -> String {
        fs::read_to_string(self.bench.path("printed")).unwrap()
    }

    /// Whether every packet came.
    fn stop(&mut self) -> bool {
        let id = self.emulator.0.id().to_string();
        assert!(Command::new("sh").args(["-c", "kill -INT $0", &id]).status().unwrap().success());
        let status = self.emulator.0.wait().unwrap();
        assert!(matches!(status.code(), Some(0 | 1)), "{status}: {}", self.printed());
        assert!(self.nodes.iter().all(|node| node.mobiles().unwrap().is_empty()));
        status.success()
    }
}

#[test]
fn an_operators_handovers_lose_nothing_and_the_mobiles_are_removed_at_the_stop() {
    let Some(mut it) = Deployed::new(&block(0), "", "") else { return };
    assert!(it.printed().contains("try `baton handover 001010000000001 21`"), "{}", it.printed());
    for (from, mobile, cell) in [(0, 0, 20), (0, 1, 21), (1, 0, 10), (1, 1, 11)] {
        let (imsi, name) = (format!("00101000000000{mobile}").parse().unwrap(), ["b", "a"][from]);
        let carried = || it.nodes[from].status().unwrap().traffic.downlink_packets;
        let before = carried();
        eventually("packets flow", || carried() > before + 10);
        let reply = it.nodes[from].request(Request::Handover { imsi, cell: CellNumber(cell) });
        assert!(matches!(reply, Ok(Reply::Handover { outcome: Outcome::Completed, .. })), "{reply:?}");
        eventually("the move is told", || it.printed().contains(&format!("to cell {cell} on node {name}")));
        eventually("the move is over", || it.nodes.iter().all(|node| node.status().unwrap().moves == 0));
    }
    assert!(it.stop(), "{}", it.printed());
    let refusal = it.bench.expect(2, "run --method end-marker --nodes ./a.sock,./b.sock --interface lo");
    assert!(refusal.contains("--method end-marker needs LTE cell 2, and node a has no cell 2"), "{refusal}");
    assert!(it.printed().contains("handovers: 4 completed, 0 cancelled, 0 failed"), "{}", it.printed());
}

#[test]
fn standard_radios_start_handovers_themselves_and_a_mobile_that_is_cut_off_is_named() {
    let Some(mut it) = Deployed::new(&block(1), "standard_only = true", "--roam 1s") else { return };
    let imsi = "001010000000001".parse().unwrap();
    eventually("it is removed", || {
        it.nodes.iter().any(|node| node.request(Request::Remove(vec![imsi])).is_ok())
    });
    eventually("packets find no tunnel", || {
        it.nodes.iter().any(|it| it.status().unwrap().drops["unknown_teid"] > 5)
    });
    eventually("the other has moved", || it.printed().contains("from cell 10 to cell 20"));
    assert!(!it.stop() && it.printed().contains("mobile 001010000000001 lost"), "{}", it.printed());
}

#[test]
fn what_cannot_be_played_is_refused_with_its_remedy() {
    let (bench, block) = (Bench::new(), block(2));
    write_configs(&bench, &block, "standard_only = true");
    for (arguments, said) in [
        ("a.toml a.toml".into(), "both configs have cell 10"),
        (format!("a.toml b.toml --gateway {block}.10"), "give --gateway another address"),
        ("a.toml b.toml --method dual-entity".into(), "`standard_only`"),
        ("a.toml b.toml --mobiles 0".into(), "--mobiles must be"),
        ("a.toml b.toml".into(), "cannot reach a node at"),
    ] {
        let printed = bench.expect(2, &format!("emulate {arguments}"));
        assert!(printed.contains(said), "{printed}");
    }
}

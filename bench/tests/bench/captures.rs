//! `--capture`, as tshark and libosmocore read it.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::Value;

use crate::osmocom::Osmocom;
use crate::runner::{Bench, not_run};

const RUN: &str = "--io memory --capture --bearers 6 --handovers 12 --rate 1kpps --duration 400ms --size 300";

/// tshark 4.0 overruns the flow list of a correct PS-HANDOVER-REQUEST.
const MALFORMED: &str = "(_ws.malformed && !(bssgp.pdu_type == 0x5c)) || ip.checksum.status == 0 \
                         || udp.checksum.status == 0 || frame.time_delta < 0";

fn read(bench: &Bench, filter: &str, arguments: &[&str]) -> Option<String> {
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-d", "udp.port==23000,gprs-ns", "-Y", filter]).args(arguments);
    tshark.args(["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-r"]);
    let output = tshark.arg(bench.path("baton-report/capture.pcapng")).output();
    let output = output.map_err(|error| not_run(format!("tshark: {error}"))).ok()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

/// The first of each field, in the frames that match.
pub(crate) fn tshark(bench: &Bench, filter: &str, fields: &[&str]) -> Option<Vec<Vec<String>>> {
    let fields = fields.iter().flat_map(|field| ["-e", field]);
    let table = read(
        bench,
        filter,
        &["-T", "fields", "-E", "occurrence=f"].into_iter().chain(fields).collect::<Vec<_>>(),
    )?;
    Some(table.lines().map(|line| line.split('\t').map(String::from).collect()).collect())
}

fn values(bench: &Bench, filter: &str, field: &str) -> BTreeSet<String> {
    tshark(bench, filter, &[field]).unwrap().concat().into_iter().collect()
}

fn number(text: &str) -> u32 {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u32::from_str_radix(hex, 16)).unwrap()
}

#[test]
fn tshark_decodes_clear_gb_down_to_the_users_packets() {
    let bench = Bench::new();
    let report = bench.lossless(&format!("{RUN} --cipher gea0 --direction both"));
    let Some(malformed) = read(&bench, MALFORMED, &[]) else { return };
    assert_eq!(malformed, "");

    // A packet's id opens its payload, so they all differ.
    let carried = "sndcp && ip.src == 192.0.2.1 && udp.dstport == 9 && udp.checksum.status == 1";
    assert_eq!(values(&bench, carried, "data.data").len() as u64, report.offered);
    let frames = read(&bench, "llcgprs", &["-O", "llcgprs"]).unwrap();
    let checks: Vec<_> = frames.lines().filter(|line| line.contains("FCS:")).collect();
    assert!(checks.len() as u64 > report.offered && checks.iter().all(|line| line.contains("(correct)")));

    let messages = values(&bench, "bssgp", "bssgp.pdu_type");
    assert!(
        ["0x59", "0x5a", "0x5c", "0x5d", "0x91"].iter().all(|kind| messages.contains(*kind)),
        "{messages:?}"
    );
    let messages = values(&bench, "udp.port == 2123", "gtp.message");
    assert!(
        ["0x35", "0x36", "0x37", "0x12", "0x13"].iter().all(|kind| messages.contains(*kind)),
        "{messages:?}"
    );
}

#[test]
fn tshark_shows_pdcp_numbers_markers_delivery_status_and_gtpv2() {
    let bench = Bench::new();
    bench.lossless(&format!("{RUN} --method end-marker --radio single --direction both"));
    // tshark does not know that the radios' tunnels hold PDCP, and guesses at their contents.
    let Some(malformed) = read(
        &bench,
        &format!("({MALFORMED}) && !(gtp.message == 255 && ip.addr == 198.18.2.0/24 && !nrup)"),
        &[],
    ) else {
        return;
    };
    assert_eq!(malformed, "");
    let between_nodes = "ip.src == 198.18.1.0/24 && ip.dst == 198.18.1.0/24";
    assert!(
        values(&bench, &format!("{between_nodes} && gtp.ext_hdr.pdcp_sn"), "gtp.ext_hdr.pdcp_sn").len() > 1
    );
    assert!(values(&bench, &format!("{between_nodes} && gtp.message == 254"), "gtp.teid").len() >= 6);
    assert!(!values(&bench, "nrup.pdu_type == 1", "gtp.teid").is_empty());
    let messages = values(&bench, "gtpv2", "gtpv2.message_type");
    assert!(["133", "134", "135", "34", "35"].iter().all(|kind| messages.contains(*kind)), "{messages:?}");
}

#[test]
fn libosmocore_deciphers_both_paths_to_what_the_gateway_sent() {
    let Ok(osmocom) = Osmocom::load().map_err(not_run) else { return };
    for gea in [3, 4] {
        let bench = Bench::new();
        bench.lossless(&format!("{RUN} --cipher gea{gea} --near-wrap --shards 2"));
        let Some(sent) = tshark(&bench, "ip.src == 198.18.0.0/24 && gtp.message == 255", &["udp.payload"])
        else {
            return;
        };
        let mut copies: BTreeMap<_, _> =
            sent.iter().map(|g_pdu| (hex::decode(&g_pdu[0][g_pdu[0].len() - 600..]).unwrap(), 0)).collect();
        let keys: Value = bench.json("keys.json");
        for frame in tshark(
            &bench,
            "bssgp.pdu_type == 0 && llcgprs.nu",
            &["gsm_a.rr.tlli", "llcgprs.nu", "udp.payload"],
        )
        .unwrap()
        {
            let link = keys["gprs"]
                .as_array()
                .unwrap()
                .iter()
                .find(|link| link["tlli"] == number(&frame[0]))
                .unwrap();
            let [iov_ui, sapi, first] =
                ["iov_ui", "sapi", "down_count"].map(|key| link[key].as_u64().unwrap() as u32);
            let count = first + (number(&frame[1]).wrapping_sub(first).wrapping_add(256)) % 512 - 256;
            // SNDCP's header, the packet and the FCS end the datagram.
            let mut ciphered = hex::decode(&frame[2][frame[2].len() - 2 * (4 + 300 + 3)..]).unwrap();
            assert!(!copies.contains_key(&ciphered[4..304]), "it was sent clear");
            let key = hex::decode(link["key"].as_str().unwrap()).unwrap();
            osmocom.apply(gea, &key, iov_ui, sapi as u8, count, &mut ciphered);
            *copies.get_mut(&ciphered[4..304]).expect("the gateway sent it") += 1;
        }
        assert_eq!(copies.len(), 400);
        assert_eq!(copies.into_values().collect::<BTreeSet<_>>(), [1, 2].into());
    }
}

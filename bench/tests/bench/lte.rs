//! A UE as TS 33.401 and TS 36.323 describe it, made of other people's code, reads a capture.
//!
//! The emulated mobile derives its keys and its BEARER with the node's own code, so it would share a mistake.
//! This one is told only the first KeNB.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::captures::tshark;
use crate::lte_peers::LtePeers;
use crate::runner::{Bench, not_run};

const SIZE: usize = 100;
const BEARERS: u8 = 3;
const SN_SPACE: u32 = 4096;
const UP: u8 = 0;
const DOWN: u8 = 1;

/// The radios of the run, each with its cell's PCI. The UE begins at the first.
const RADIOS: [(&str, u8); 2] = [("198.18.2.1", 2), ("198.18.2.2", 3)];

struct Ue<'a> {
    peers: &'a LtePeers,
    eea: u8,
    /// Each KeNB that has ciphered something, with its cell's PCI.
    keys: Vec<([u8; 32], u8)>,
}

impl Ue<'_> {
    /// The BEARER, COUNT and packet of a data PDU in a cell, if some key makes it one that `is_known`.
    fn read(
        &mut self,
        pci: u8,
        direction: u8,
        pdu: &[u8],
        is_known: impl Fn(&[u8]) -> bool,
    ) -> Option<(u8, u32, Vec<u8>)> {
        let sn = u32::from(u16::from_be_bytes([pdu[0], pdu[1]])) % SN_SPACE;
        // A.5: KeNB* from the PCI and the EARFCN, which is 0.
        let star = |(kenb, _): &([u8; 32], u8)| {
            (self.peers.hmac_sha256(kenb, &[0x13, 0, pci, 0, 2, 0, 0, 0, 2]), pci)
        };
        let next = self.keys.last().map(star);
        for key in self.keys.clone().into_iter().rev().chain(next).filter(|key| key.1 == pci) {
            // A.7: KUPenc is the low half, from the distinguisher 5 and the algorithm's identity.
            let derived = self.peers.hmac_sha256(&key.0, &[0x15, 5, 0, 1, self.eea, 0, 1]);
            for (bearer, count) in (0..BEARERS).flat_map(|bearer| [(bearer, sn), (bearer, SN_SPACE + sn)]) {
                let packet =
                    self.peers.eea(self.eea, derived.last_chunk()?, count, bearer, direction, &pdu[2..]);
                if is_known(&packet) {
                    self.keys.extend(next.filter(|next| *next == key));
                    return Some((bearer, count, packet));
                }
            }
        }
        None
    }
}

#[test]
fn openssl_and_ipsec_mb_decipher_lte_through_its_handovers_from_the_first_kenb() {
    let Ok(peers) = LtePeers::load().map_err(not_run) else { return };
    for eea in [1, 2, 3] {
        let bench = Bench::new();
        let report = bench.lossless(&format!(
            "--io memory --capture --method end-marker --cipher eea{eea} --direction both --near-wrap --size {SIZE} \
             --bearers {BEARERS} --bearers-per-mobile {BEARERS} --handovers 3 --gap 10ms --rate 1kpps --duration 400ms"
        ));
        let fields = ["ip.src", "ip.dst", "gtp.teid", "udp.payload"];
        let Some(frames) = tshark(&bench, &format!("gtp.message == 255 && udp.length > {SIZE}"), &fields)
        else {
            return;
        };
        let last = |frame: &[String], len: usize| hex::decode(&frame[3][frame[3].len() - 2 * len..]).unwrap();

        // By direction and packet: its place in the capture, and its TEID at the gateway.
        let mut at_gateway = BTreeMap::new();
        for (place, frame) in frames.iter().enumerate() {
            for (direction, _) in
                [(DOWN, 0), (UP, 1)].into_iter().filter(|&(_, end)| frame[end] == "198.18.0.1")
            {
                at_gateway.insert((direction, last(frame, SIZE)), (place, &frame[2]));
            }
        }
        assert_eq!(at_gateway.len() as u64, report.offered);

        let keys: Value = bench.json("keys.json");
        let first = hex::decode(keys["kenb"][0]["key"].as_str().unwrap()).unwrap().try_into().unwrap();
        let mut ue = Ue { peers: &peers, eea, keys: vec![(first, RADIOS[0].1)] };
        let mut flows: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (frame, (radio, pci)) in frames.iter().flat_map(|frame| RADIOS.map(|radio| (frame, radio))) {
            for (direction, _) in [(UP, 0), (DOWN, 1)].into_iter().filter(|&(_, end)| frame[end] == radio) {
                let is_known = |packet: &[u8]| at_gateway.contains_key(&(direction, packet.to_vec()));
                let read = ue.read(pci, direction, &last(frame, 2 + SIZE), is_known);
                let (bearer, count, packet) =
                    read.unwrap_or_else(|| panic!("no eea{eea} key deciphers {frame:?}"));
                let (place, teid) = at_gateway[&(direction, packet)];
                // The gateway's TEIDs are 1, 2 and 3 for the EPS bearers 5, 6 and 7, and BEARER is that less 5.
                assert!(
                    direction == DOWN || *teid == format!("{:#010x}", bearer + 1),
                    "BEARER {bearer} on {teid}"
                );
                flows.entry((direction, bearer)).or_default().insert((place, count));
            }
        }
        // On a busy machine, the last handovers may end after the last packet.
        assert!((2..=1 + report.handovers.completed).contains(&(ue.keys.len() as u64)));
        assert_eq!(flows.values().map(BTreeSet::len).sum::<usize>(), at_gateway.len());
        for counts in flows.values().map(|flow| flow.iter().map(|&(_, count)| count).collect::<Vec<_>>()) {
            assert!(counts.windows(2).all(|pair| pair[1] == pair[0] + 1), "{counts:?}");
            assert!(counts.contains(&(SN_SPACE - 1)) && counts.contains(&SN_SPACE), "{counts:?}");
        }
    }
}

#[test]
fn tshark_shows_the_markers_pdcp_number_and_the_status_on_its_way_through_two_mmes() {
    let bench = Bench::new();
    bench.lossless("--io memory --capture --method source-numbered --two-mmes --bearers 1 --handovers 1 --rate 1kpps --duration 400ms");
    let Some(markers) = tshark(&bench, "gtp.message == 254 && gtp.ext_hdr.pdcp_sn > 0", &["ip.src"]) else {
        return;
    };
    assert_eq!(markers.len(), 3);
    let hops = tshark(&bench, "gtpv2.message_type == 137", &["ip.src", "ip.dst"]).unwrap();
    // A busy machine adds repeats, and the nodes' own inquiries.
    let after = |host: &String| &hops.iter().find(|hop| hop[0] == *host).unwrap()[1];
    let (source, first) = (&hops[0][0], &hops[0][1]);
    let way = std::collections::HashSet::from([source, first, after(first), after(after(first))]);
    assert_eq!(way.len(), 4, "{hops:?}");
}

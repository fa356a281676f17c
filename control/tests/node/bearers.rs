//! An LTE UE has up to eleven bearers, and no SAPIs.

use std::collections::BTreeSet;

use baton::Outcome;
use baton::mobile::MobileSpec;
use baton_cipher::{Algorithm, Ciphers, Direction, Job, Kernel};
use baton_wire::{Nsapi, Teid, gtpc, gtpu};

use crate::rig::*;

pub(crate) fn eleven() -> MobileSpec {
    let mut spec = spec(1, 11);
    spec.bearers = vec![spec.bearers[0]; 11];
    for (place, bearer) in (0..).zip(&mut spec.bearers) {
        let teid = Teid(1 + u32::from(place));
        (bearer.gateway_teid, bearer.radio_teid, bearer.profile.nsapi) = (teid, Some(teid), Nsapi(5 + place));
    }
    spec
}

/// The serial numbers that have reached the UE's present radio on a bearer, deciphered with its identity.
fn heard(rig: &mut Rig, bearer: u8) -> Vec<u32> {
    let mobile = rig.radios.mobile(1);
    let (key, teid) = (mobile.key.for_cipher(Algorithm::Eea2), Teid(mobile.teid.0 + u32::from(bearer)));
    let host = radio(node_of(mobile.cell));
    let pdus = rig.frames().filter(|frame| frame.to.ip() == host).filter_map(Frame::gtp_u);
    let pdus = pdus.filter(|(header, pdu)| {
        (header.message, header.teid) == (gtpu::Message::GPdu, teid) && pdu[0] >= 0x80
    });
    let decipher = |(_, pdu): (_, &[u8])| {
        let (count, mut serial) =
            (u32::from(pdu[0] & 0xF) << 8 | u32::from(pdu[1]), *pdu[2..].first_chunk().unwrap());
        let job = Job {
            algorithm: Algorithm::Eea2,
            key: &key,
            count,
            bearer,
            direction: Direction::Down,
            data: &mut serial,
        };
        Ciphers::new(Kernel::best()).unwrap().apply(std::iter::once(job));
        u32::from_be_bytes(serial)
    };
    pdus.map(decipher).collect()
}

#[test]
fn eleven_bearers_are_handed_over_directly_and_through_a_third_node_and_lose_nothing() {
    let mut rig = Rig::with(|node, config| config.peers[0].forward_via = (node == B).then(|| address(C)));
    rig.add(eleven());
    let mut received = vec![BTreeSet::new(); 11];
    let mut listen =
        |rig: &mut Rig| (0..).zip(&mut received).for_each(|(bearer, all)| all.extend(heard(rig, bearer)));
    for cell in [21, 11] {
        rig.gateway.streaming = true;
        rig.run(ms(10));
        listen(&mut rig);
        assert_eq!(rig.hand_over(1, cell), (Outcome::Completed, None));
        rig.run(ms(50));
        rig.gateway.streaming = false;
        rig.run(ms(200));
        listen(&mut rig);
    }
    for (teid, received) in (1..).zip(received) {
        assert!(received.into_iter().eq(0..rig.gateway.sessions[&teid].sent), "bearer {teid}");
    }
    assert!(rig.status(C).traffic.downlink_packets > 0);
    let signalling = rig.frames().filter(|frame| frame.to.port() == gtpc::PORT);
    assert!(signalling.map(|frame| frame.payload.len()).max() < Some(1400));
    rig.assert_clean([11, 0, 0]);
}

#[test]
fn a_gsm_cell_takes_no_more_bearers_than_it_has_sapis() {
    let mut rig = Rig::new();
    rig.add(eleven());
    let request = baton::request::Request::Handover { imsi: imsi(1), cell: baton::config::CellNumber(20) };
    assert_eq!(rig.ask(A, request).unwrap_err().to_string(), "it has 11 bearers; give 1 to 4 in a GSM cell");
    rig.assert_clean([11, 0, 0]);
}

//! PS handover (TS 48.018 8a.4 to 8a.7).

use baton::config::CellNumber;
use baton::mobile::MobileSpec;
use baton::{Notice, Outcome};
use baton_wire::bssgp::{Cause, DL_UNITDATA, Flows, Mobility, Pdu};
use baton_wire::{Bvci, CellId, Tlli};

use super::bss::*;
use crate::rig::*;

/// MS Radio Access Capability, Page Mode, Container ID and Global TFI.
const TO_TARGET: [u8; 17] =
    [0x13, 0x86, 0x11, 0xE5, 0x10, 0, 0, 0, 0x6D, 0x81, 0, 0x6E, 0x81, 1, 0x6F, 0x81, 2];
/// A PS Handover Command.
const TO_SOURCE: [u8; 6] = [0x74, 0x84, 0xDE, 0xAD, 0xBE, 0xEF];
const TRAFFIC: Cause = Cause(0x37);

fn flows() -> Flows {
    [12].into_iter().collect()
}

fn required(target: CellId) -> Frame {
    let (source, container) = (identity(10), &TO_TARGET);
    pdu(
        10,
        Pdu::HandoverRequired {
            tlli: TLLI,
            cause: TRAFFIC,
            source,
            target,
            container,
            flows: flows(),
            private: &[],
        },
    )
}

fn request_ack() -> Frame {
    pdu(20, Pdu::HandoverRequestAck { tlli: TLLI, flows: flows(), container: &TO_SOURCE, private: &[] })
}

fn complete() -> Frame {
    pdu(20, Pdu::HandoverComplete { tlli: TLLI, imsi: imsi(1), target: None, private: &[] })
}

fn parsed(heard: &[(Bvci, Vec<u8>)]) -> Vec<(u16, Pdu<'_>)> {
    heard.iter().map(|(bvci, pdu)| (bvci.0, Pdu::parse(pdu).unwrap())).collect()
}

/// Until the source BSS has its command.
fn commanded() -> Rig {
    let mut rig = rig();
    exchange(&mut rig, required(identity(20)));
    exchange(&mut rig, request_ack());
    rig
}

fn outcome(rig: &Rig) -> (Outcome, &str) {
    let ended = rig.notices[A].iter().rev().find_map(|notice| match notice {
        Notice::Handover { outcome, cause, .. } => Some((*outcome, cause.as_deref().unwrap_or(""))),
        _ => None,
    });
    ended.unwrap()
}

#[test]
fn containers_identities_and_flows_pass_between_the_bsss_unchanged() {
    let mut rig = rig();
    let [_, to_target] = exchange(&mut rig, required(identity(20)));
    let request = Pdu::HandoverRequest {
        tlli: TLLI,
        imsi: imsi(1),
        cause: TRAFFIC,
        source: identity(10),
        target: identity(20),
        container: &TO_TARGET,
        flows: flows(),
        nas: None,
        private: &[],
    };
    assert_eq!(parsed(&to_target), [(20, request)]);
    let [to_source, _] = exchange(&mut rig, request_ack());
    let command =
        Pdu::HandoverRequiredAck { tlli: TLLI, flows: flows(), container: &TO_SOURCE, private: &[] };
    assert_eq!(parsed(&to_source), [(10, command)]);

    // The mobile is slow, and neither BSS is told anything twice.
    let (since, held) = (rig.log.len(), rig.gateway.packet(1, 40));
    rig.send(held);
    rig.run(ms(3000));
    assert!([A, B].iter().flat_map(|&node| heard(&rig, node, since)).all(|(_, pdu)| pdu[0] == DL_UNITDATA));
    let [to_source, _] = exchange(&mut rig, complete());
    assert_eq!(
        parsed(&to_source),
        [(0, Pdu::FlushLl { tlli: TLLI, old: Bvci(10), new: None, private: &[] })]
    );
    assert_eq!(heard(&rig, B, since).len(), 1);
    rig.assert_clean([0, 1, 0]);
    assert_eq!(outcome(&rig), (Outcome::Completed, ""));

    let fields = [
        "bssgp.pdu_type",
        "bssgp.cause",
        "e212.rai.mcc",
        "gsm_a.lac",
        "bssgp.ci",
        "gsm_a.gm.sm.packet_flow_id",
    ];
    let read = dissect(&rig, &fields);
    assert_eq!(read[..2], ["0x5c 55 901,901 0x0017,0x0018 0x03f2,0x03fc 12", "0x5a 12"]);
}

#[test]
fn a_routing_area_update_after_a_handover_is_accepted_under_a_count_of_its_own() {
    let mut rig = rig();
    let accept = |cell| [&[0x08, 0x09, 0, 0x49][..], &identity(cell).area().0].concat();
    let [periodic, _] = exchange(&mut rig, update_request(10, TLLI));
    assert_eq!(gmm(&periodic[0].1), (0, accept(10)));

    exchange(&mut rig, required(identity(20)));
    exchange(&mut rig, request_ack());
    // PS-HANDOVER-COMPLETE is lost, and the mobile uses its foreign TLLI.
    let [_, answer] = exchange(&mut rig, update_request(20, Tlli(TLLI.0 & !(1 << 30))));
    assert_eq!((answer[0].0, gmm(&answer[0].1)), (Bvci(20), (1, accept(20))));
    rig.assert_clean([0, 1, 0]);

    let [_, answer] = exchange(&mut rig, update_request(20, Tlli(0x8000_0001)));
    assert_eq!(gmm(&answer[0].1), (0, vec![0x08, 0x0B, 9, 0]));
}

#[test]
fn a_cell_is_known_by_its_own_identity_and_by_no_other() {
    let mut rig = rig();
    for wrong in
        [CellNumber(20).identifier(), CellId { ci: 20, ..identity(20) }, CellId { lac: 9, ..identity(20) }]
    {
        let [answer, to_target] = exchange(&mut rig, required(wrong));
        assert!(
            matches!(parsed(&answer)[..], [(10, Pdu::HandoverRequiredNack { private: [], .. })]),
            "{wrong}"
        );
        assert_eq!((to_target, outcome(&rig).0), (vec![], Outcome::Cancelled));
    }
}

#[test]
fn the_key_for_an_lte_cell_is_derived_from_its_pci() {
    let mut rig = named();
    rig.add(spec(1, 11));
    assert_eq!(rig.hand_over(1, 21), (Outcome::Completed, None));
    rig.assert_clean([0, 1, 0]);
    rig.radios.mobile(1).key = spec(1, 11).key.for_cell(CellNumber(300), 0);
    rig.gateway.streaming = true;
    rig.run(ms(10));
    rig.assert_lossless(1);
}

#[test]
fn only_the_bss_starts_a_handover_and_it_gets_no_answer_that_it_did_not_ask_for() {
    let mut rig = rig();
    // What it asked for earlier does not count.
    exchange(&mut rig, required(identity(20)));
    exchange(&mut rig, pdu(20, Pdu::HandoverRequestNack { tlli: TLLI, cause: TRAFFIC, private: &[] }));
    rig.log.clear();
    let cause = "cell 10 has a standard BSS, which alone can start a handover";
    let request = baton::request::Request::Handover { imsi: imsi(1), cell: CellNumber(20) };
    let answer = format!("{:?}", rig.ask(A, request));
    assert!(answer.contains(cause), "{answer}");
    rig.run(ms(100));
    assert_eq!([A, B].map(|node| heard(&rig, node, 0)), [[], []]);
}

#[test]
fn a_handover_that_is_cancelled_or_never_completes_frees_the_target_and_keeps_the_mobile() {
    let (cause, source, target) = (Cause::MS_BACK_ON_OLD_CHANNEL, identity(10), identity(20));
    for cancel in
        [Some(pdu(10, Pdu::HandoverCancel { tlli: TLLI, cause, source, target, private: &[] })), None]
    {
        let mut rig = commanded();
        rig.log.clear();
        cancel.into_iter().for_each(|cancel| rig.send(cancel));
        rig.assert_clean([1, 0, 0]);
        let freed: Vec<_> =
            heard(&rig, B, 0).iter().map(|(bvci, pdu)| (bvci.0, Mobility::parse(pdu))).collect();
        assert_eq!(freed, [(20, Ok(Mobility::DeletePfc { tlli: TLLI, pfi: 12 }))]);
        assert_eq!((heard(&rig, A, 0), outcome(&rig).0), (vec![], Outcome::Cancelled));
    }
}

#[test]
fn a_handover_is_refused_if_another_mobile_has_the_tlli_in_the_target_cell() {
    let mut rig = rig();
    rig.add(MobileSpec { tlli: Some(TLLI), ..spec(2, 20) });
    let [_, request] = exchange(&mut rig, required(identity(20)));
    let tlli = parsed(&request)[0].1.tlli().unwrap();
    let ack = Pdu::HandoverRequestAck { tlli, flows: flows(), container: &TO_SOURCE, private: &[] };
    let [answer, _] = exchange(&mut rig, pdu(20, ack));
    assert!(matches!(parsed(&answer)[..], [(10, Pdu::HandoverRequiredNack { .. })]));
    rig.assert_clean([1, 1, 0]);
}

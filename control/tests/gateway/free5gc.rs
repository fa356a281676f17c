//! The whole life of a session, in the forms that free5GC's SMF has by its source of May 2026.

use baton_wire::Teid;
use baton_wire::pfcp::*;

use crate::forms::*;
use crate::rig::{CP, NODE};
use crate::tshark::rig;

const TEXT: Option<Name> = Some(Name(b"internet"));
const N3: Teid = Teid(1);
const INDIRECT: Teid = Teid(2);

/// With one octet of Apply Action, and the Network Instance as text.
fn short(far: Far<'_>) -> Far<'_> {
    let text = |to| Forwarding { network_instance: TEXT, ..to };
    let apply_action = far.apply_action.map(|action| action.in_octets(1));
    Far {
        apply_action,
        forwarding: far.forwarding.map(text),
        update_forwarding: far.update_forwarding.map(text),
        ..far
    }
}

#[test]
fn its_smf_establishes_switches_pages_forwards_and_releases() {
    let mut rig = rig();
    rig.associate();
    let (sender, receiver) = (ue(UE, false), ue(UE, true));
    let [all, voice] =
        ["permit out ip from any to assigned", "permit out ip from 192.0.2.30/32 to assigned"].map(flow);
    let given = |teid| Pdi {
        network_instance: TEXT,
        ..from(Interface::ACCESS, Some(FTeid::Given(teid, NODE.into())))
    };
    let up = Pdi { ue_addresses: (&sender).into(), ..given(N3) };
    let down =
        Pdi { ue_addresses: (&receiver).into(), network_instance: TEXT, ..from(Interface::CORE, None) };
    // QER 1 is the session's AMBR, with the default QFI. The voice flow has it before its own.
    let rules = [
        (1, up, &all, &[2, 1]),
        (2, down, &all, &[2, 1]),
        (3, up, &voice, &[1, 3]),
        (4, down, &voice, &[1, 3]),
    ];
    let pdrs = rules.map(|(id, pdi, filters, qers)| Pdr {
        precedence: Some(if id < 3 { 255 } else { 128 }),
        outer_header_removal: pdi.f_teid.map(|_| OuterHeaderRemoval::default()),
        qer_ids: qers.into(),
        urr_ids: (&[1, 2]).into(),
        ..pdr(id, Pdi { sdf_filters: filters.into(), ..pdi }, id.into())
    });
    let fars = [1, 2, 3, 4].map(|id| {
        short(forward(id, to(if id % 2 == 1 { Interface::CORE } else { Interface::ACCESS }, None)))
    });
    let triggers = Some((ReportingTriggers::PERIO | ReportingTriggers::VOLTH).in_octets(2));
    let urrs = [1, 2].map(|id| Urr {
        triggers,
        period: Some(30),
        information: Some(MeasurementInformation::MNOP),
        ..urr(id, 500_000)
    });
    let qers = [qer(1, 1), qer(2, 1), qer(3, 2)];
    let request = SessionRequest {
        create_urrs: (&urrs).into(),
        create_qers: (&qers).into(),
        ..creating(CP, &pdrs, &fars)
    };
    let session = rig.request(0, Message::SessionEstablishmentRequest(request)).accepted();
    let (seid, f_seid) = (session.seid(), request.f_seid);
    assert!(session.response().created_pdrs.is_empty());

    // The downlink says FORW and has no tunnel yet. Nothing is lost meanwhile.
    rig.downlink([1]);
    rig.send_gtp(SOURCE.0, &tunnelled(N3, Some(1), (UE, SERVER), 2));
    assert_eq!((rig.carried(), rig.delivered()), (vec![], vec![2]));
    let (fars, downlinks) =
        ([2, 4].map(|id| short(redirect(id, to(Interface::ACCESS, Some(SOURCE))))), [pdrs[1], pdrs[3]]);
    rig.modify(seid, SessionRequest { f_seid, update_pdrs: (&downlinks).into(), ..updating(&fars) })
        .accepted();
    rig.arrive(plain(PGW.0, UE, 3));
    assert_eq!(rig.carried(), [(SOURCE, Some(1), Some(1)), (SOURCE, Some(2), Some(3))]);

    // Both FARs name the one old tunnel.
    let fars = [2, 4].map(|id| short(switch(id, TARGET)));
    rig.modify(seid, SessionRequest { f_seid, ..updating(&fars) }).accepted();
    assert_eq!(rig.carried(), [(SOURCE, Some(1), None)]);

    // It goes idle with the same parameters, SNDEM and all, and no BAR.
    let idle = fars.map(|far| short(Far { apply_action: buffer(0).apply_action, ..far }));
    rig.modify(seid, SessionRequest { f_seid, ..updating(&idle) }).accepted();
    rig.downlink([4, 5]);
    assert_eq!((rig.carried(), rig.reports(seid).len()), (vec![], 1));
    rig.modify(seid, SessionRequest { f_seid, ..updating(&fars) }).accepted();
    assert_eq!(rig.carried(), [(TARGET, Some(1), Some(4)), (TARGET, Some(1), Some(5))]);

    let forwarding = (SOURCE.0, Teid(0xA1F));
    let pdrs = [Pdr { precedence: Some(0), ..pdr(5, given(INDIRECT), 5) }];
    let fars = [short(forward(5, to(Interface::ACCESS, Some(forwarding))))];
    rig.modify(seid, SessionRequest { node_id: None, ..creating(CP, &pdrs, &fars) }).accepted();
    rig.send_gtp(TARGET.0, &tunnelled(INDIRECT, Some(2), (SERVER, UE), 6));
    let (pdrs, gone) = ([Pdr { id: 5, ..Default::default() }], [Far { id: 5, ..Default::default() }]);
    let (remove_pdrs, remove_fars, fars) =
        ((&pdrs).into(), (&gone).into(), [2, 4].map(|id| short(switch(id, SOURCE))));
    rig.modify(seid, SessionRequest { f_seid, remove_pdrs, remove_fars, ..updating(&fars) }).accepted();
    assert_eq!(rig.carried(), [(forwarding, Some(2), Some(6)), (TARGET, Some(1), None)]);

    let released = rig.delete(seid).accepted();
    let reports = released.response().final_reports;
    assert_eq!(
        reports.iter().map(usage).collect::<Vec<_>>(),
        [1, 2].map(|id| (id, 0, UsageTrigger::TERMR, [1, 4]))
    );
    assert!(reports.iter().all(|report| report.volume.unwrap().packets == [5, 1, 4].map(Some)));
}

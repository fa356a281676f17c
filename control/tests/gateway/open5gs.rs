//! Whole lives of sessions, as Open5GS 2.8's SGW-C and SMF ask for them.

use std::net::IpAddr;

use baton_wire::Teid;
use baton_wire::datagram::Datagram;
use baton_wire::pfcp::*;

use crate::forms::*;
use crate::rig::{CP, NODE, STARTED};
use crate::tshark::rig;

const FORWARDING: (IpAddr, Teid) = (SOURCE.0, Teid(0xA1F));

#[test]
fn an_sgw_c_attaches_hands_over_both_ways_pages_and_detaches() {
    let mut rig = crate::tshark::rig_with(|config| config.networks.clear());
    let setup = rig.associate();
    let Response { node_id, recovery, up_features, .. } = setup.response();
    assert_eq!((node_id, recovery), (Some(NodeId::Address(NODE)), Some(STARTED)));
    assert_eq!(up_features.unwrap().names().collect::<Vec<_>>(), ["FTUP", "EMPU", "UDBC", "MNOP"]);

    let pdrs =
        [pdr(1, from(Interface::CORE, choose(None)), 1), pdr(2, from(Interface::ACCESS, choose(None)), 2)];
    let (fars, create_bar) = ([buffer(1), buffer(2)], Some(Bar { id: 1, ..Default::default() }));
    let request = SessionRequest { create_bar, ..creating(CP, &pdrs, &fars) };
    let session = rig.request(0, Message::SessionEstablishmentRequest(request)).accepted();
    let (seid, s5, s1) = (session.seid(), session.teid(1), session.teid(2));
    assert_eq!(session.pdu().seid, THEIRS);
    let outer_header_removal = Some(OuterHeaderRemoval { description: 6, ..Default::default() });
    for (id, to) in [(2, to(Interface::CORE, Some(PGW))), (1, to(Interface::ACCESS, Some(SOURCE)))] {
        let (pdrs, fars) =
            ([Pdr { id, outer_header_removal, ..Default::default() }], [redirect(id.into(), to)]);
        rig.modify(seid, SessionRequest { update_pdrs: (&pdrs).into(), ..updating(&fars) }).accepted();
    }
    let down = |number| tunnelled(s5, None, (SERVER, UE), number);
    rig.send_gtp(SOURCE.0, &tunnelled(s1, None, (UE, SERVER), 1));
    rig.send_gtp(PGW.0, &down(2));
    assert_eq!(rig.carried(), [(PGW, None, Some(1)), (SOURCE, None, Some(2))]);

    rig.modify(seid, updating(&[switch(1, TARGET)])).accepted();
    let last_two =
        rig.log.last_chunk().unwrap().each_ref().map(|frame| Datagram::parse(frame).unwrap().0.destination);
    assert_eq!(last_two, [SOURCE.0, CP], "the End Marker leaves before the response");
    rig.send_gtp(PGW.0, &down(3));
    assert_eq!(rig.carried(), [(SOURCE, None, None), (TARGET, None, Some(3))]);

    let (pdrs, fars) = (
        [pdr(3, from(Interface::ACCESS, choose(None)), 3)],
        [forward(3, to(Interface::ACCESS, Some(FORWARDING)))],
    );
    let request =
        SessionRequest { create_pdrs: (&pdrs).into(), create_fars: (&fars).into(), ..Default::default() };
    let indirect = rig.modify(seid, request).accepted().teid(3);
    rig.send_gtp(TARGET.0, &tunnelled(indirect, None, (SERVER, UE), 4));
    rig.modify(seid, updating(&[switch(1, SOURCE)])).accepted();
    rig.send_gtp(TARGET.0, &[[0x30, 0xFE, 0, 0], indirect.0.to_be_bytes()].concat());
    assert_eq!(rig.carried(), [(FORWARDING, None, Some(4)), (TARGET, None, None), (FORWARDING, None, None)]);
    let (pdrs, fars) = ([Pdr { id: 3, ..Default::default() }], [Far { id: 3, ..Default::default() }]);
    let request =
        SessionRequest { remove_pdrs: (&pdrs).into(), remove_fars: (&fars).into(), ..Default::default() };
    rig.modify(seid, request).accepted();

    rig.modify(seid, updating(&[buffer(1)])).accepted();
    (5..10).for_each(|number| rig.send_gtp(PGW.0, &down(number)));
    let [report] = &rig.reports(seid)[..] else { panic!("there is one report") };
    assert_eq!(report.report().downlink_data.unwrap().pdr_ids, (&[1]).into());
    assert_eq!((rig.carried(), rig.show(seid).buffered), (vec![], 5));
    rig.modify(seid, updating(&[redirect(1, to(Interface::ACCESS, Some(TARGET)))])).accepted();
    assert_eq!(rig.carried(), (5..10).map(|number| (TARGET, None, Some(number))).collect::<Vec<_>>());

    assert!(rig.delete(seid).accepted().response().final_reports.is_empty());
    rig.send_gtp(PGW.0, &down(10));
    let status = rig.status();
    assert_eq!((status.sessions, status.counts.end_markers, status.counts.error_indications_sent), (0, 2, 1));
}

#[test]
fn an_smf_establishes_hands_over_both_ways_pages_and_releases() {
    let mut rig = rig();
    let session = rig.activate();
    let (seid, n3) = (session.seid(), session.teid(2));
    assert!(session.teid(4) == n3 && session.teid(3) != n3);
    rig.downlink([1]);
    rig.send_gtp(SOURCE.0, &tunnelled(n3, Some(1), (UE, SERVER), 2));
    rig.send_gtp(SOURCE.0, &tunnelled(n3, Some(1), (CP, SERVER), 3));
    assert_eq!((rig.carried(), rig.delivered()), (vec![(SOURCE, Some(1), Some(1))], vec![2]));

    rig.modify(seid, updating(&[switch(1, TARGET)])).accepted();
    rig.downlink([4]);
    assert_eq!(rig.carried(), [(SOURCE, Some(1), None), (TARGET, Some(1), Some(4))]);

    let pdi = Pdi { qfis: (&[1]).into(), ..from(Interface::ACCESS, choose(Some(10))) };
    let pdrs = [Pdr { precedence: Some(4096), qer_ids: (&[1]).into(), ..pdr(5, pdi, 4) }];
    let fars = [forward(4, to(Interface::ACCESS, Some(FORWARDING)))];
    let request =
        SessionRequest { create_pdrs: (&pdrs).into(), create_fars: (&fars).into(), ..Default::default() };
    let indirect = rig.modify(seid, request).accepted().teid(5);
    rig.send_gtp(TARGET.0, &tunnelled(indirect, Some(1), (SERVER, UE), 5));
    assert_eq!(rig.carried(), [(FORWARDING, Some(1), Some(5))]);

    rig.modify(seid, updating(&[buffer(1)])).accepted();
    rig.downlink(6..9);
    let [report] = &rig.reports(seid)[..] else { panic!("there is one report") };
    assert_eq!(report.report().downlink_data.unwrap().service.unwrap().qfi, Some(1));
    // To look at a session changes nothing: no second report, and no packet counted again.
    assert_eq!((rig.show(seid).buffered, rig.show(seid).buffered, rig.reports(seid)), (3, 3, vec![]));
    rig.modify(seid, updating(&[redirect(1, to(Interface::ACCESS, Some(SOURCE)))])).accepted();
    assert_eq!(rig.carried(), (6..9).map(|number| (SOURCE, Some(1), Some(number))).collect::<Vec<_>>());
    assert_eq!(rig.show(seid).pdrs.iter().find(|pdr| pdr.id == 1).unwrap().passed.packets, 5);

    let released = rig.delete(seid).accepted();
    let reports: Vec<_> = released.response().final_reports.iter().map(usage).collect();
    assert_eq!(reports, [(1, 0, UsageTrigger::TERMR, [0, 5])]);
    rig.establish(UE).accepted();
}

#[test]
fn an_ipv6_ue_solicits_its_prefix_from_the_smf() {
    let mut rig = rig();
    let [ue, server, local, routers] = ["2001:db8:cafe:1::1", "2001:db8::9", "fe80::1", "ff02::2"]
        .map(|text| text.parse::<IpAddr>().unwrap());
    rig.associate();
    let session = rig.establish(ue).accepted();
    rig.modify(session.seid(), updating(&[redirect(1, to(Interface::ACCESS, Some(SOURCE)))])).accepted();
    let mut solicitation = tunnelled(session.teid(2), Some(1), (local, routers), 1);
    solicitation[16 + 6] = 58;
    rig.send_gtp(SOURCE.0, &solicitation);
    rig.send_gtp(CP, &tunnelled(session.teid(3), None, (server, local), 2));
    rig.arrive(plain(server, "2001:db8:cafe:1::77".parse().unwrap(), 3));
    assert_eq!(
        rig.carried(),
        [((CP, Teid(1)), None, Some(1)), (SOURCE, Some(1), Some(2)), (SOURCE, Some(1), Some(3))]
    );
    // Its payload is not ICMPv6, whatever its header says.
    rig.log.retain(|frame| !frame.ends_with(&solicitation[16..]));
}

#[test]
fn a_new_qos_flow_shares_the_tunnel_and_its_filter_and_keeps_them_when_updated() {
    let mut rig = rig();
    let session = rig.activate();
    let (seid, n3) = (session.seid(), session.teid(2));
    let both_ways = [SdfFilter { id: Some(7), ..flow("permit out 17 from 198.51.100.1 9 to assigned")[0] }];
    let same = [SdfFilter { id: Some(7), ..Default::default() }];
    // It does not name the UE again.
    let down = Pdi { sdf_filters: (&both_ways).into(), ..from(Interface::CORE, None) };
    let up =
        Pdi { qfis: (&[2]).into(), sdf_filters: (&same).into(), ..from(Interface::ACCESS, choose(Some(5))) };
    let pdrs = [pdr(6, up, 2), pdr(5, down, 1)].map(|pdr| Pdr {
        precedence: Some(1),
        qer_ids: (&[2]).into(),
        ..pdr
    });
    let qers = [qer(2, 2)];
    let request =
        SessionRequest { create_pdrs: (&pdrs).into(), create_qers: (&qers).into(), ..Default::default() };
    assert_eq!(rig.modify(seid, request).accepted().teid(6), n3);
    rig.downlink([1]);
    rig.send_gtp(SOURCE.0, &tunnelled(n3, Some(2), (UE, SERVER), 2));
    rig.send_gtp(SOURCE.0, &tunnelled(n3, Some(2), (UE, PGW.0), 3));
    assert_eq!((rig.carried(), rig.delivered()), (vec![(SOURCE, Some(2), Some(1))], vec![2]));

    // Its update names only the interface and the filters.
    let other = flow("permit out 17 from 192.0.2.30 to assigned");
    let only =
        |source_interface| Some(Pdi { source_interface, sdf_filters: (&other).into(), ..Default::default() });
    let pdrs = [(5, Interface::CORE), (6, Interface::ACCESS)].map(|(id, from)| Pdr {
        id,
        pdi: only(from),
        ..Default::default()
    });
    rig.modify(seid, SessionRequest { update_pdrs: (&pdrs).into(), ..Default::default() }).accepted();
    rig.downlink([4]);
    rig.arrive(plain(PGW.0, UE, 5));
    rig.send_gtp(SOURCE.0, &tunnelled(n3, Some(2), (UE, PGW.0), 6));
    assert_eq!(rig.carried(), [(SOURCE, Some(1), Some(4)), (SOURCE, Some(2), Some(5))]);
    assert_eq!(rig.delivered(), [6]);
}

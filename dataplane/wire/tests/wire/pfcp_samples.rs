//! PFCP messages that hold every element, each with what tshark must find in it.

use std::net::{Ipv4Addr, Ipv6Addr};

use baton_wire::Teid;
use baton_wire::pfcp::*;

const BOTH: Addresses = Addresses {
    v4: Some(Ipv4Addr::new(192, 0, 2, 7)),
    v6: Some(Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 7)),
};
const V4: Addresses = Addresses { v6: None, ..BOTH };
const V6: Addresses = Addresses { v4: None, ..BOTH };
const INTERNET: Option<Name> = Some(Name(b"\x08internet"));

/// Takes a message, and fields that tshark must show, without their `pfcp.`.
type Sink<'a> = &'a mut dyn FnMut(Message<'_>, &str);

pub(crate) fn each(mut sink: impl FnMut(Pdu<'_>, String)) {
    let mut numbered = |message: Message<'_>, fields: &str| {
        let (kind, seid) = (message.kind(), if message.kind() < 50 { 0 } else { 0x0102_0304_0506_0708 });
        let mut filter = format!("pfcp.msg_type == {kind} && pfcp.seqno == 0xabcdef && !_ws.expert");
        filter.extend((seid != 0).then(|| format!(" && pfcp.seid == {seid}")));
        filter.extend(fields.split_terminator(';').map(|field| format!(" && pfcp.{}", field.trim())));
        sink(Pdu { seid, sequence: 0xAB_CDEF, message }, filter);
    };
    for part in [nodes, detection, forwarding, enforcement, reports] {
        part(&mut numbered);
    }
}

fn nodes(sink: Sink<'_>) {
    let recovery = Some(UNIX_EPOCH + 1_700_000_000);
    sink(
        Message::HeartbeatRequest(Heartbeat { recovery }),
        r#"recovery_time_stamp == "2023-11-14 22:13:20Z""#,
    );
    sink(Message::VersionNotSupported(Empty {}), "");
    let node_id = NodeId::Fqdn(Name(b"\x03smf\x07example"));
    let setup = Association { node_id, recovery, ..Default::default() };
    sink(Message::AssociationSetupRequest(setup), r#"node_id_fqdn == "smf.example""#);
    let node_id = NodeId::Address(BOTH.v6.unwrap().into());
    let update = Association { node_id, release_request: Some(1), ..Default::default() };
    sink(Message::AssociationUpdateRequest(update), "node_id_ipv6 == 2001:db8::7; assoc_rel_req.sarr == 1");
    for feature in (0..32).map(|bit| UpFeatures::from_bits(1 << bit)) {
        let response = Response { cause: Cause::ACCEPTED, up_features: Some(feature), ..Default::default() };
        for name in feature.names().map(str::to_lowercase) {
            sink(Message::AssociationSetupResponse(response), &format!("up_function_features.{name} == 1"));
        }
    }
}

fn detection(sink: Sink<'_>) {
    let mut pdi = |pdi: Pdi<'_>, fields| {
        let pdrs = [Pdr {
            id: 258,
            precedence: Some(40_000),
            pdi: Some(pdi),
            outer_header_removal: Some(OuterHeaderRemoval { description: 6, deletes_container: true }),
            far_id: Some(9),
            urr_ids: (&[4, 5]).into(),
            qer_ids: (&[6]).into(),
            ..Default::default()
        }];
        let request = SessionRequest {
            node_id: Some(NodeId::Address(BOTH.v4.unwrap().into())),
            f_seid: Some(FSeid { seid: 77, addresses: V4 }),
            create_pdrs: (&pdrs).into(),
            user_id: Some(UserId { imsi: "001010123456789".parse().ok() }),
            dnn: INTERNET,
            ..Default::default()
        };
        let common = r#"seid == 77; f_seid.ipv4 == 192.0.2.7; pdr_id == 258; precedence == 40000; far_id == 9;
            urr_id == 5; qer_id == 6; out_hdr_desc == 6; gtpu_ext_hdr_del.pdu_sess_cont == 1;
            apn_dnn == "internet";
            user_id.flags.imsif && e212.imsi == "001010123456789""#;
        sink(Message::SessionEstablishmentRequest(request), &format!("{common}; {fields}"));
    };
    let given = Pdi { f_teid: Some(FTeid::Given(Teid(3), BOTH)), qfis: (&[9]).into(), ..Default::default() };
    pdi(given, "f_teid.teid == 3; f_teid.ipv6_addr == 2001:db8::7; qfi_value == 9; source_interface == 0");
    let f_teid = Some(FTeid::Choose { v4: true, v6: false, id: Some(5) });
    pdi(Pdi { f_teid, ..Default::default() }, "f_teid.choose_id == 05; f_teid_flags.v6 == 0");
    let ue = [UeAddress { addresses: BOTH, is_destination: true, prefix_len: Some(56), choose: false }];
    let filters = [SdfFilter {
        flow: Some(b"permit out ip from any to assigned"),
        traffic_class: Some([0xB8, 0xFC]),
        spi: Some(1),
        flow_label: Some(2),
        id: Some(44),
    }];
    let downlink = Pdi {
        source_interface: Interface::CORE,
        network_instance: INTERNET,
        ue_addresses: (&ue).into(),
        sdf_filters: (&filters).into(),
        ..Default::default()
    };
    pdi(
        downlink,
        r#"network_instance == "internet"; ue_ip_addr_ipv4 == 192.0.2.7; ue_ip_address_flag.sd == 1;
        ue_ip_addr_ipv6_prefix_length == 56; flow_desc contains "assigned"; sdf_filter_id == 44"#,
    );
}

fn forwarding(sink: Sink<'_>) {
    for (addresses, octets, address) in [(V4, 1, "ipv4 == 192.0.2.7"), (V6, 2, "ipv6 == 2001:db8::7")] {
        let to = Forwarding {
            destination_interface: Some(Interface::CP_FUNCTION),
            outer_header_creation: Some(OuterHeaderCreation::Gtp(Teid(0xA2), addresses)),
            marking: Some(Marking { traffic_class: 0xB8, mask: 0xFC }),
            ..Default::default()
        };
        let copies = [to];
        let fars = [Far {
            id: 2,
            apply_action: Some((ApplyAction::FORW | ApplyAction::DUPL).in_octets(octets)),
            update_forwarding: Some(Forwarding { flags: Some(ModificationFlags::SNDEM), ..to }),
            update_duplicating: (&copies).into(),
            bar_id: Some(1),
            ..Default::default()
        }];
        let request = SessionRequest { update_fars: (&fars).into(), ..Default::default() };
        let fields = "apply_action.forw == 1; apply_action.dupl == 1; smreq_flags.sndem == 1; ie_type == 105;
            dst_interface == 3; outer_hdr_creation.teid == 0xa2; traffic_class == 0xb8; outer_hdr_creation.";
        sink(Message::SessionModificationRequest(request), &format!("{fields}{address}"));
    }
}

fn enforcement(sink: Sink<'_>) {
    let qers = [Qer {
        id: 1,
        gates: Some(Gates { uplink_closed: true, downlink_closed: false }),
        mbr: Some(BitRates { uplink: 1 << 33, downlink: 64 }),
        qfi: Some(5),
        ..Default::default()
    }];
    let urrs = [Urr {
        id: 1,
        method: Some(MeasurementMethod::VOLUM),
        triggers: Some((ReportingTriggers::PERIO | ReportingTriggers::VOLQU).in_octets(2)),
        period: Some(30),
        volume_threshold: Some(Volume { octets: [None, Some(1000), Some(2000)], ..Default::default() }),
        volume_quota: Some(Volume { octets: [Some(5000), None, None], ..Default::default() }),
        time_threshold: Some(60),
        time_quota: Some(90),
        information: Some(MeasurementInformation::MNOP),
    }];
    let bar = Bar { id: 1, notification_delay: Some(2), suggested_packets: Some(200), ..Default::default() };
    let (create_qers, create_urrs) = ((&qers).into(), (&urrs).into());
    let request = SessionRequest { create_qers, create_urrs, create_bar: Some(bar), ..Default::default() };
    sink(
        Message::SessionModificationRequest(request),
        "gate_status.ulgate == 1; gate_status.dlgate == 0; ul_mbr == 8589934592; dl_mbr == 64;
        reporting_triggers_flags.volqu == 1; measurement_period == 30; volume_threshold.dlvol == 2000;
        volume_quota.tovol == 5000; time_threshold == 60; time_quota == 90; measurement_info.mnop == 1;
        suggested_buffering_packets_count.packet_count == 200",
    );
}

fn reports(sink: Sink<'_>) {
    let usage = [UsageReport {
        urr_id: 1,
        sequence: 8,
        trigger: UsageTrigger::TERMR,
        volume: Some(Volume { octets: [30, 10, 20].map(Some), packets: [3, 1, 2].map(Some) }),
        duration: Some(12),
        ..Default::default()
    }];
    let (service, remote) =
        (Some(DownlinkService { dscp: Some(46), qfi: Some(9) }), [FTeid::Given(Teid(3), V6)]);
    let report = SessionReport {
        report_type: ReportType::DLDR | ReportType::USAR | ReportType::ERIR,
        downlink_data: Some(DownlinkDataReport { pdr_ids: (&[1]).into(), service }),
        usage_reports: (&usage).into(),
        error_indication: Some(ErrorIndicationReport { remote: (&remote).into() }),
    };
    sink(
        Message::SessionReportRequest(report),
        "report_type.erir == 1; ppi == 46; qfi_value == 9; ur_seqn == 8; usage_report_trigger.term == 1;
        volume_measurement.ulvol == 10; volume_measurement.dlnop == 2; duration_measurement == 12; f_teid.teid == 3",
    );
    let created = [CreatedPdr { id: 2, f_teid: Some(FTeid::Given(Teid(3), V4)) }];
    let accepted = Response { cause: Cause::ACCEPTED, ..Default::default() };
    let f_seid = Some(FSeid { seid: 77, addresses: V6 });
    let response = Response { f_seid, created_pdrs: (&created).into(), ..accepted };
    sink(Message::SessionEstablishmentResponse(response), "f_seid.ipv6 == 2001:db8::7; f_teid.teid == 3");
    let response = Response { final_reports: (&usage).into(), ..accepted };
    sink(Message::SessionDeletionResponse(response), "cause == 1; ie_type == 79");
    for (rule, field) in [(RuleId::Pdr(7), "pdr"), (RuleId::Far(7), "far"), (RuleId::Urr(7), "urr")] {
        let refused = Response { cause: Cause::RULE_FAILURE, offending_ie: Some(21), ..accepted };
        let message = Message::SessionModificationResponse(Response { failed_rule: Some(rule), ..refused });
        sink(message, &format!("cause == 73; offending_ie == 21; {field}_id == 7"));
    }
}

//! tshark reads what we write, and finds the values that we put there.

use std::io::Write;
use std::process::Command;

use baton_wire::gtpc::Version;
use baton_wire::llc::{self, Control, Supervisory, Unnumbered};
use baton_wire::{Bvci, Nsapi, bssgp, gtpc, gtpu, ns, pfcp, sndcp};

use crate::samples::{self, frame};
use crate::{pfcp_samples, written};

/// Frames, each with a display filter that must match it.
#[derive(Default)]
struct Cases(Vec<(Vec<u8>, String)>);

impl Cases {
    fn udp(&mut self, port: u16, payload: &[u8], filter: impl Into<String>) {
        self.0.push((frame(false, None, port, 0, payload), filter.into()));
    }

    fn check(&self) {
        let mut capture = tempfile::NamedTempFile::new().unwrap();
        let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
        capture.write_all(&words(&[0xA1B2_C3D4, 0x0004_0002, 0, 0, 65535, 1])).unwrap();
        for (frame, _) in &self.0 {
            let len = frame.len() as u32;
            capture.write_all(&[&words(&[0, 0, len, len]), &frame[..]].concat()).unwrap();
        }
        // tshark 4.0 overruns the flow list of a correct PS-HANDOVER-REQUEST.
        let mut wrong =
            "(_ws.malformed && !(bssgp.pdu_type == 0x5c)) || bssgp.missing_mandatory_element".to_owned();
        let mut frames = std::collections::BTreeMap::<_, Vec<_>>::new();
        for (number, (_, filter)) in (1..).zip(&self.0) {
            frames.entry(filter).or_default().push(format!("{number}"));
        }
        for (filter, numbers) in frames {
            wrong += &format!(" || (frame.number in {{{}}} && !({filter}))", numbers.join(","));
        }
        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-V", "-d", "udp.port==23000,gprs-ns", "-Y", &wrong, "-r"]).arg(capture.path());
        tshark.args(["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]);
        let output = match tshark.output() {
            Ok(output) => output,
            Err(error) if std::env::var_os("CI").is_none() => return eprintln!("not run: tshark: {error}"),
            Err(error) => panic!("tshark: {error}"),
        };
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert!(output.stdout.is_empty(), "tshark disagrees:\n{}", String::from_utf8_lossy(&output.stdout));
    }
}

#[test]
fn tshark_reads_every_message() {
    let mut cases = Cases::default();
    outer(&mut cases);
    user_plane(&mut cases);
    gb(&mut cases);
    links(&mut cases);
    control_plane(&mut cases);
    pfcp_samples::each(|pdu, filter| cases.udp(pfcp::PORT, &written(|out| pdu.emit(out)), filter));
    cases.check();
}

fn outer(cases: &mut Cases) {
    for len in [0, 1, 1399] {
        let v4 = "ip.checksum.status == 1 && ip.dsfield.dscp == 46 && vlan.id == 7";
        cases.0.push((frame(false, Some(7), 9, 46, &vec![0xEE; len]), v4.into()));
        let v6 = "udp.checksum.status == 1 && ipv6.tclass.dscp == 46";
        cases.0.push((frame(true, None, 9, 46, &vec![0xEE; len]), v6.into()));
    }
    for message in samples::neighbour() {
        let filter = match message.sender.is_ipv4() {
            true => format!("arp.src.proto_ipv4 == {}", message.sender),
            false => format!("icmpv6.checksum.status == 1 && icmpv6.opt.linkaddr == {}", message.sender_mac),
        };
        cases.0.push((written(|out| message.emit(out)), filter));
    }
}

fn user_plane(cases: &mut Cases) {
    for message in samples::gtpu() {
        cases.udp(gtpu::PORT, &message, format!("gtp.message == {}", message[1]));
    }
    let inner = &frame(false, None, 9, 0, b"data")[14..];
    for header in samples::gtpu_headers() {
        let mut filter = "udp.dstport == 9".to_owned();
        let mut datagram = [&written(|out| header.emit(out, inner.len())), inner].concat();
        match header.extensions.pdcp_number {
            Some(gtpu::PdcpNumber::Short(sn)) => filter += &format!(" && gtp.ext_hdr.pdcp_sn == {sn}"),
            Some(gtpu::PdcpNumber::Long(sn)) => {
                // tshark 4.0 knows both types, and reads the number under the older alone.
                cases.udp(gtpu::PORT, &datagram, "udp.dstport == 9 && gtp.ext_hdr.next == 3");
                datagram[11] = 0x82;
                filter += &format!(" && gtp.ext_hdr.long_pdcp_sn == {sn}");
            }
            None => {}
        }
        if let Some(sn) = header.extensions.delivery_status.and_then(|status| status.highest_delivered) {
            filter += &format!(" && nrup.high_success_delivered_nr_pdcp_sn == {sn}");
        }
        if header.extensions.delivery_status.is_some_and(|status| !status.ranges().is_empty()) {
            filter += " && nrup.delivered_nr_pdcp_sn_range_ind == 1";
        }
        cases.udp(gtpu::PORT, &datagram, filter);
    }
}

fn gb(cases: &mut Cases) {
    for pdu in samples::ns() {
        let datagram = written(|out| pdu.emit(out));
        cases.udp(ns::PORT, &datagram, format!("nsip.pdu_type == {}", datagram[0]));
    }
    for pdu in samples::bssgp() {
        let datagram = written(|out| pdu.emit_on(out, Bvci(2)));
        let mut filter = format!("bssgp.pdu_type == {}", datagram[ns::UNITDATA_LEN]);
        if let Some(tlli) = pdu.tlli() {
            filter += &format!(" && gsm_a.rr.tlli == {tlli}");
        }
        match pdu {
            bssgp::Pdu::HandoverRequired { .. } => filter += " && bssgp.ci == 0x5678 && e212.rai.mnc == 260",
            bssgp::Pdu::HandoverRequest { .. } | bssgp::Pdu::HandoverComplete { .. } => {
                filter += &format!(" && e212.imsi == \"{}\"", samples::IMSI);
            }
            bssgp::Pdu::BvcReset { bvci, .. } | bssgp::Pdu::BvcResetAck { bvci, .. } => {
                filter += if bvci == Bvci::SIGNALLING { " && bssgp.ps_ho == 1" } else { " && !bssgp.ps_ho" };
            }
            _ => {}
        }
        // tshark takes only what it does not know for extraneous, and that should be our element alone.
        if !samples::PRIVATES[1..].iter().any(|private| datagram.ends_with(private)) && datagram[4] != 0x5C {
            filter += " && !bssgp.extraneous_data";
        }
        cases.udp(ns::PORT, &datagram, filter);
    }
}

fn links(cases: &mut Cases) {
    let mut add = |header: llc::Header, information: &[u8], filter: String| {
        let mut frame = [&written(|out| header.emit(out)), information].concat();
        let crc = frame[..header.fcs_coverage(information.len())].iter().fold(0xFF_FFFFu32, |crc, &octet| {
            (0..8).fold(crc ^ u32::from(octet), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xAD_85DD))
        });
        frame.extend(&(!crc).to_le_bytes()[..llc::FCS_LEN]);
        let unitdata = written(|out| match header.cr {
            true => bssgp::DlUnitdata::new(samples::TLLI).emit(out, frame.len()),
            false => bssgp::UlUnitdata::new(samples::TLLI, samples::TARGET).emit(out, frame.len()),
        });
        cases.udp(
            ns::PORT,
            &[written(|out| ns::emit_unitdata(out, Bvci(2))), unitdata, frame].concat(),
            filter,
        );
    };
    let packet = &frame(false, None, 9, 0, b"data")[14..];
    let unitdata =
        [&written(|out| sndcp::Unitdata::new(Nsapi(5), 4095.into(), 0, false).emit(out)), packet].concat();
    let data = sndcp::Data { nsapi: Nsapi(5), more: false, compression: 0, npdu: Some(200) };
    let data = [&written(|out| data.emit(out)), packet].concat();
    let offer = written(|out| sndcp::xid::sample_offer(Nsapi(5), out));
    let answer = written(|out| sndcp::xid::decline(&offer, out));
    for header in samples::llc() {
        match header.control {
            Control::Ui { nu, ciphered: true, .. } => add(header, &unitdata, format!("llcgprs.nu == {nu}")),
            Control::Ui { nu, .. } => {
                add(header, &unitdata, format!("llcgprs.nu == {nu} && sndcp.npdu == 4095"))
            }
            Control::I { ns, nr, function, .. } => {
                let bitmap = if let Supervisory::Sack(_) = function { " && llcgprs.k == 3" } else { "" };
                add(header, &data, format!("llcgprs.sackns == {ns} && llcgprs.sacknr == {nr}{bitmap}"));
            }
            Control::S { nr, .. } => add(header, &[], format!("llcgprs.nr == {nr}")),
            Control::U { function: Unnumbered::Xid, .. } => {
                for (layer_3, proposed) in [(&offer, 1), (&answer, 0)] {
                    let filter = format!("llcgprs.xidtype == 12 && llcgprs.l3xiddcomppbit == {proposed}");
                    add(header, &written(|out| samples::xid(layer_3).emit(out)), filter);
                }
            }
            Control::U { function, .. } => {
                let report: &[u8] = if function == Unnumbered::Frmr { &[0; 10] } else { &[] };
                add(header, report, format!("llcgprs.ucom == {}", function as u8));
            }
        }
    }
}

fn control_plane(cases: &mut Cases) {
    for pdu in samples::gtpc() {
        let datagram = written(|out| pdu.emit(out));
        let (kind, v1) = (datagram[1], pdu.version == Version::V1);
        let pick = |first: &'static str, second| if v1 { first } else { second };
        let mut filter = format!("{} == {kind}", pick("gtp.message", "gtpv2.message_type"));
        filter += pick(" && gtp.seq_number == 0xcdef", " && gtpv2.seq == 0xabcdef");
        // Our extension comes last, so tshark finds it only by following every element before it.
        if !pdu.private.is_empty() {
            filter += pick(" && gtp.ext_id == 32473", " && gtpv2.enterprise_id == 32473");
        }
        filter += match pdu.message {
            gtpc::Message::ForwardRelocationRequest { .. } => pick(
                " && gtp.uplink_teid_data == 0x10f && gtp.pdp_cntxt.sapi == 3 && gtp.target_ci == 0x5678",
                " && gtpv2.f_teid_gre_key == 0x10f && gtpv2.bss_cont.sapi == 3 && bssgp.ci == 0x5678",
            ),
            gtpc::Message::ForwardContext { .. } => {
                pick(" && gtp.rab_pdu_dn == 4095", " && gtpv2.dl_pdcp_sequence_number == 4095")
            }
            gtpc::Message::CreatePdpContextRequest { .. } => " && gtp.apn == \"lab.example\"",
            gtpc::Message::DeleteBearerRequest { linked: None, .. } => {
                " && gtpv2.ebi == 7 && gtpv2.instance == 1"
            }
            gtpc::Message::DeleteBearerResponse { linked: None, .. } => {
                " && gtpv2.ebi == 7 && gtpv2.ie_type == 93"
            }
            _ => "",
        };
        cases.udp(gtpc::PORT, &datagram, filter);
    }
}

#[test]
fn tshark_reads_a_create_session_for_a_new_serving_gateway() {
    let end = |host, teid| gtpc::Endpoint { address: [192, 0, 2, host].into(), teid: baton_wire::Teid(teid) };
    let bearers = |endpoint| [gtpc::BearerEndpoint { nsapi: Nsapi(5), endpoint }].into_iter().collect();
    let (imsi, apn) = ("001010000000007".parse().unwrap(), "internet".parse().unwrap());
    let details = gtpc::Details {
        session: Some(gtpc::Session { imsi, apn, control: end(9, 3), bearers: bearers(end(9, 4)) }),
        location: Some((gtpc::Rat::Eutran, baton_wire::CellId { mcc: 901, mnc: 70, lac: 1, rac: 1, ci: 2 })),
        ..gtpc::Details::default()
    };
    let request = gtpc::Message::PathSwitchRequest { control: end(1, 1), bearers: bearers(end(1, 2)) };
    let (pdu, mut room) = (gtpc::Pdu::new(Version::V2, baton_wire::Teid(0), 1, request), [0; 512]);
    let len = pdu.emit_with(&details, &mut room).unwrap();
    let tunnels =
        [10, 7, 0, 5].map(|interface| format!(" && gtpv2.f_teid_interface_type == {interface}")).concat();
    let elements =
        r#"e212.imsi == "001010000000007" && gtpv2.apn == "internet" && e212.mcc == 901 && gtpv2.oi == 1"#;
    let mut cases = Cases::default();
    cases.udp(gtpc::PORT, &room[..len], format!("gtpv2.message_type == 32 && {elements}{tunnels}"));
    cases.check();
}

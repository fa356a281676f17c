//! Captures of one bearer on a running node.

use std::process::Command;
use std::time::{Duration, SystemTime};

use baton::request::{Capture, Refusal, Reply, Request, Ticket};

use crate::rig::*;

const NOON: Duration = Duration::from_secs(1_800_000_000);

fn capture(frames: usize, duration: Duration) -> Request {
    Request::Capture(Capture {
        imsi: imsi(1),
        nsapi: None,
        frames,
        duration,
        now: SystemTime::UNIX_EPOCH + NOON,
    })
}

/// Each frame as tshark reads it: its time, its direction, its destination and its TEID.
fn dissect(rig: &mut Rig, ticket: Ticket) -> Vec<Vec<String>> {
    let Ok(Reply::Capture { frames, pcapng }) = rig.reply(ticket) else { panic!() };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pcapng).unwrap();
    let fields = ["frame.time_epoch", "frame.packet_flags_direction", "ip.dst", "gtp.teid"];
    let mut tshark = Command::new("tshark");
    tshark
        .arg("-r")
        .arg(file.path())
        .args(["-Tfields", "-Eoccurrence=f"])
        .args(fields.map(|field| format!("-e{field}")));
    let text = String::from_utf8(tshark.output().expect("tshark is installed").stdout).unwrap();
    let rows: Vec<_> = text.lines().map(|line| line.split('\t').map(String::from).collect()).collect();
    assert_eq!(rows.len(), frames);
    rows
}

#[test]
fn a_capture_has_one_bearers_frames_both_ways_until_its_count() {
    let mut rig = Rig::with(|_, config| config.workers = 2);
    let teid =
        rig.add(baton::mobile::MobileSpec { tlli: Some(baton_wire::Tlli(1)), ..spec(1, 10) }).bearers[0].teid;
    rig.add(baton::mobile::MobileSpec { tlli: Some(baton_wire::Tlli(3)), ..spec(2, 10) });
    let ticket = rig.post(A, capture(6, ms(60_000)));
    assert!(matches!(rig.ask(A, capture(1, ms(1))), Err(Refusal::Conflict(_))));
    for number in [2, 1] {
        let uplink = rig.radios.mobile(number).uplink(0, b"up");
        rig.send(uplink);
    }
    rig.run(ms(5));
    rig.gateway.streaming = true;
    let rows = dissect(&mut rig, ticket);
    let row = |direction, to: std::net::IpAddr, teid: &str| {
        [format!("0x0000000{direction}"), to.to_string(), teid.into()]
    };
    let down = [row(1, address(A), &teid.to_string()), row(2, radio(A), "")];
    let expected = [[row(1, address(A), ""), row(2, GATEWAY, "0x00000001")], down.clone(), down].concat();
    assert_eq!(rows.iter().map(|row| &row[1..]).collect::<Vec<_>>(), expected);
    assert!(rows[0][0].starts_with("1800000000.002"), "{rows:?}");
    rig.assert_lossless(1);
}

#[test]
fn a_capture_follows_forwarding_and_ends_on_time() {
    let mut rig = Rig::new();
    rig.add(spec(1, 11));
    rig.gateway.streaming = true;
    let (ticket, began) = (rig.post(A, capture(4096, ms(200))), rig.now);
    rig.hand_over(1, 21);
    let rows = dissect(&mut rig, ticket);
    assert_eq!(rig.now.since(began), ms(200));
    let to_b = rig.frames().filter(|frame| frame.ends() == (address(A), address(B))).filter_map(Frame::gtp_u);
    let forwarded = to_b.filter(|(header, _)| header.teid.0 != 0).count();
    assert!(forwarded > 10);
    assert_eq!(rows.iter().filter(|row| row[2] == address(B).to_string()).count(), forwarded);
    assert!(matches!(rig.ask(B, capture(4097, ms(1))), Err(Refusal::Invalid(_))));
}

//! `--traffic` finds the packets that tshark finds, under every link type and as offloading hosts record them.

use std::fs;
use std::process::Command;

use baton_bench::fuzzing::read_capture;

use crate::runner::{Bench, not_run};

const SNAP: [u8; 6] = [0xAA, 0xAA, 3, 0, 0, 0];

/// A TCP segment from `port`, in IPv4 or IPv6.
fn segment(v6: bool, port: u8) -> Vec<u8> {
    let tcp = [&[0x7F, port, 0x7F, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0x50, 0x10, 1, 0, 0, 0, 0, 0][..], &[port; 41]]
        .concat();
    let header = match v6 {
        true => [&[0x60, 0, 0, 0, 0, 61, 6, 64][..], &[0x20; 32]].concat(),
        false => vec![0x45, 0, 0, 81, 0, 0, 0x40, 0, 64, 6, 0xB6, 0xA3, 192, 0, 2, 1, 192, 0, 2, 2],
    };
    [header, tcp].concat()
}

/// Each frame has lost `cut` octets to the capture's snap length.
fn pcap(link_type: u32, frames: &[Vec<u8>], cut: u32) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let record = |frame: &Vec<u8>| {
        [words(&[1, 0, frame.len() as u32, frame.len() as u32 + cut]), frame.clone()].concat()
    };
    [words(&[0xA1B2_C3D4, 0x0004_0002, 0, 0, 1 << 18, link_type]), frames.iter().flat_map(record).collect()]
        .concat()
}

fn zeros(len: usize, rest: &[&[u8]]) -> Vec<u8> {
    [vec![0; len], rest.concat()].concat()
}

/// An 802.11 header of so many octets, with its QoS Control at the end.
fn wlan(kind: u8, flags: u8, len: usize, body: &[&[u8]]) -> Vec<u8> {
    [vec![kind, flags], zeros(len - 2, body)].concat()
}

/// Every way to wrap a packet, by link type.
fn wrappings(packet: &[u8]) -> Vec<(u32, Vec<Vec<u8>>)> {
    let (ethertype, family, ppp, nlpid): (&[u8], _, _, _) =
        if packet[0] >> 4 == 6 { (&[0x86, 0xDD], 10, 0x57, 0x8E) } else { (&[8, 0], 2, 0x21, 0xCC) };
    let typed = &[ethertype, packet].concat()[..];
    let llc = &[&SNAP, typed].concat()[..];
    let [len, attribute_len] = [llc.len(), packet.len() + 4].map(|len| len as u16);
    let (len, data, ethernet) =
        (&len.to_be_bytes()[..], &wlan(8, 1, 24, &[llc])[..], &zeros(12, &[typed])[..]);
    let subframe = zeros(12, &[len, llc]);
    let padding = vec![0; subframe.len().next_multiple_of(4) - subframe.len()];
    let extended: &[u8] = &[0, 0, 25, 0, 3, 0, 0, 0x80, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 0x30];
    let avs = [&[0x80, 0x21, 0x10, 1, 0, 0, 0, 64], &zeros(56, &[data])[..]].concat();
    let tail = vec![0; packet.len().next_multiple_of(4) - packet.len()];
    vec![
        (
            1,
            vec![
                zeros(12, &[len, llc]),
                zeros(12, &[&[0x81, 0, 0, 7], len, llc]),
                zeros(12, &[len, &[0xAA, 0xAA, 3, 0, 0, 0xF8], typed]),
                zeros(12, &[&[0x88, 0xE7, 0, 0, 0, 1], ethernet]),
                zeros(12, &[&[0x89, 0x26, 0, 0, 0, 0], typed]),
            ],
        ),
        (10, vec![[&[0x50], &zeros(12, &[llc])[..]].concat()]),
        (100, vec![llc.into()]),
        (104, vec![[&[0x0F, 0], typed].concat()]),
        (
            105,
            vec![
                data.into(),
                wlan(8, 3, 30, &[llc]),
                wlan(0x88, 2, 26, &[llc]),
                wlan(0x88, 0x83, 36, &[llc]),
                wlan(0x88, 1, 24, &[&[0x80, 0], &subframe, &padding, &subframe]),
            ],
        ),
        (107, vec![[&[4, 1, 3, nlpid], packet].concat(), [&[4, 1], typed].concat()]),
        (113, vec![[&[0, 0, 0, 1], &zeros(10, &[&[0, 4], llc])[..]].concat()]),
        (119, vec![[&[0x44, 0, 0, 0, 144], &zeros(139, &[data])[..]].concat(), avs.clone()]),
        (
            127,
            vec![
                [&[0, 0, 8, 0, 0, 0, 0, 0], data].concat(),
                [&[0, 0, 9, 0, 2, 0, 0, 0, 0x10], data, &[0; 4]].concat(),
                [extended, &wlan(0x88, 1, 28, &[llc, &[0; 4]])].concat(),
            ],
        ),
        (163, vec![avs]),
        (
            192,
            vec![
                [&[0, 0, 8, 0, 105, 0, 0, 0], data].concat(),
                [&[0, 0, 8, 0, 1, 0, 0, 0], ethernet].concat(),
            ],
        ),
        (204, vec![[&[1, 0xFF, 3, 0, ppp], packet].concat()]),
        (
            239,
            vec![
                [
                    &[family, 0, 0, 0, 5, 0, 10, 0, 0, 0, 0, 0][..],
                    &attribute_len.to_le_bytes(),
                    &[9, 0],
                    packet,
                    &tail,
                ]
                .concat(),
            ],
        ),
        (258, vec![[&[108, 0, 0, 0, 1, 0, 0, 0, 1], &zeros(99, &[ethernet])[..]].concat()]),
    ]
}

/// The port and the payload's length of each TCP segment that tshark finds.
fn seen_by_tshark(path: &std::path::Path) -> Option<Vec<(usize, usize)>> {
    let mut tshark = Command::new("tshark");
    let output =
        tshark.args(["-n", "-T", "fields", "-e", "tcp.srcport", "-e", "tcp.len", "-r"]).arg(path).output();
    let table =
        String::from_utf8(output.map_err(|error| not_run(format!("tshark: {error}"))).ok()?.stdout).unwrap();
    let numbers = |cell: &str| cell.split(',').filter_map(|number| number.parse().ok()).collect::<Vec<_>>();
    let rows = table.lines().filter_map(|row| row.split_once('\t'));
    Some(rows.flat_map(|(ports, lengths)| numbers(ports).into_iter().zip(numbers(lengths))).collect())
}

#[test]
fn every_link_type_gives_the_packets_that_tshark_finds() {
    let (bench, mut files, mut expected) = (Bench::new(), Vec::new(), Vec::new());
    for v6 in [false, true] {
        for place in 0..wrappings(&segment(v6, 0)).len() {
            let packet = segment(v6, files.len() as u8);
            let ((link_type, frames), path) =
                (wrappings(&packet).remove(place), bench.path(&files.len().to_string()));
            fs::write(&path, pcap(link_type, &frames, 0)).unwrap();
            let capture = read_capture(&path).unwrap();
            assert!(
                capture.skipped.is_empty() && capture.packets.iter().all(|it| it.bytes == packet),
                "{link_type}"
            );
            expected.extend(vec![(0x7F00 + files.len(), 41); capture.packets.len()]);
            files.push(path);
        }
    }
    let all = bench.path("all.pcapng");
    let Ok(merged) = Command::new("mergecap").arg("-aw").arg(&all).args(files).status().map_err(not_run)
    else {
        return;
    };
    assert!(merged.success());
    assert_eq!(seen_by_tshark(&all).unwrap(), expected);
    assert_eq!(read_capture(&all).unwrap().packets.len(), expected.len());
}

#[test]
fn wireless_frames_without_a_readable_packet_are_counted_by_their_reason() {
    let (path, llc) = (Bench::new(), &[&SNAP[..], &[8, 0], &segment(false, 1)].concat()[..]);
    let under = |flags, frame: Vec<u8>| [vec![0, 0, 9, 0, 2, 0, 0, 0, flags], frame].concat();
    let frames = [(0, 8, 1), (0, 8, 0x41), (0x40, 8, 1), (0, 8, 5), (0, 0x80, 0), (0, 0x48, 1)];
    let frames = frames.map(|(radio, kind, flags)| under(radio, wlan(kind, flags, 24, &[llc])));
    fs::write(path.path("air"), pcap(127, &frames, 0)).unwrap();
    let capture = read_capture(path.path("air")).unwrap();
    let skipped = [("damaged_frame", 1), ("encrypted", 1), ("incomplete_fragments", 1), ("not_ip", 2)];
    assert_eq!((capture.packets.len(), capture.skipped), (1, skipped.into()));
}

#[test]
fn a_segment_that_offload_left_without_a_length_is_carried_with_the_one_that_tshark_gives_it() {
    let (bench, sent) = (Bench::new(), [segment(false, 1), segment(true, 2)]);
    let (path, mut frames) = (bench.path("in.pcap"), sent.to_vec());
    frames[0][2..4].fill(0);
    frames[0][10..12].fill(0);
    frames[1][4..6].fill(0);
    fs::write(&path, pcap(101, &frames, 100)).unwrap();
    assert!(read_capture(&path).unwrap_err().to_string().contains("\"cut_off\": 2"));

    frames.push([frames[0].clone(), vec![0; 70_000]].concat());
    fs::write(&path, pcap(101, &frames, 0)).unwrap();
    let capture = read_capture(&path).unwrap();
    assert_eq!(capture.packets.into_iter().map(|packet| packet.bytes).collect::<Vec<_>>(), sent);
    assert_eq!(capture.skipped, [("too_long_for_ip", 1)].into());
    assert_eq!(
        bench.lossless("--io memory --traffic in.pcap --duration 200ms --rate 1kpps").traffic.packets,
        2
    );
    assert!(seen_by_tshark(&path).is_none_or(|seen| seen[0] == (0x7F01, 41)));
}

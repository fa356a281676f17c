use std::io::Write;
use std::net::IpAddr;
use std::time::Duration;

use baton::memory::Room;
use baton_wire::ip::{self, Fragment};
use baton_wire::{Teid, gtpu, udp};

use super::{Capture, Cause, Limits, MAX_BYTES, MAX_FRAMES, read, read_from};

const LIMITS: Limits =
    Limits { bytes: MAX_BYTES, frames: MAX_FRAMES, memory: Room { bytes: u64::MAX, bound: "" } };
const RAW: u16 = 101;

fn ip_packet(v6: bool, fragment: Option<Fragment>, payload: &[u8]) -> Vec<u8> {
    let host = |n: u8| if v6 { IpAddr::from([n; 16]) } else { IpAddr::from([198, 18, 0, n]) };
    let header = ip::Header::new(host(1), host(2), ip::UDP).unwrap().with_fragment(fragment);
    let mut packet = [&vec![0; header.header_len()], payload].concat();
    header.emit(&mut packet, payload.len()).unwrap();
    packet
}

fn datagram(port: u16, payload: &[u8]) -> Vec<u8> {
    let mut datagram = [&[0; udp::HEADER_LEN], payload].concat();
    udp::Header { source_port: 9000, destination_port: port }.emit(&mut datagram, payload.len()).unwrap();
    datagram
}

fn user(fill: u8) -> Vec<u8> {
    ip_packet(false, None, &datagram(53, &[fill; 100]))
}

/// A UDP datagram that holds a G-PDU.
fn g_pdu(payload: &[u8]) -> Vec<u8> {
    let header = gtpu::Header { sequence: Some(1.into()), ..gtpu::Header::g_pdu(Teid(1)) };
    let mut message = [&vec![0; header.header_len()], payload].concat();
    header.emit(&mut message, payload.len()).unwrap();
    datagram(gtpu::PORT, &message)
}

fn halves(v6: bool, id: u32, datagram: &[u8]) -> [Vec<u8>; 2] {
    [(0, true, &datagram[..64]), (64, false, &datagram[64..])]
        .map(|(offset, more, piece)| ip_packet(v6, Some(Fragment { id, offset, more }), piece))
}

fn words(big: bool, words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| if big { word.to_be_bytes() } else { word.to_le_bytes() }).collect()
}

/// Two 16-bit fields as one word.
fn pair(big: bool, first: u16, second: u16) -> u32 {
    if big { u32::from(first) << 16 | u32::from(second) } else { u32::from(second) << 16 | u32::from(first) }
}

/// Every frame is stamped 1 second and 500 ticks.
fn pcap_as(big: bool, magic: u32, link_type: u16, frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = words(big, &[magic, pair(big, 2, 4), 0, 0, 65535, link_type.into()]);
    for frame in frames {
        file.extend(words(big, &[1, 500, frame.len() as u32, frame.len() as u32]));
        file.extend(frame);
    }
    file
}

fn pcap(link_type: u16, frames: &[Vec<u8>]) -> Vec<u8> {
    pcap_as(false, 0xA1B2_C3D4, link_type, frames)
}

fn block(big: bool, kind: u32, fields: &[u32], data: &[u8]) -> Vec<u8> {
    let mut body = [&words(big, fields), data].concat();
    body.resize(body.len().next_multiple_of(4), 0);
    let len = body.len() as u32 + 12;
    [words(big, &[kind, len]), body, words(big, &[len])].concat()
}

/// A section with one interface for each frame.
fn section(big: bool, frames: &[(u16, Vec<u8>)]) -> Vec<u8> {
    let mut file = block(big, 0x0A0D_0D0A, &[0x1A2B_3C4D, pair(big, 1, 0), !0, !0], &[]);
    for (interface, (link_type, frame)) in (0..).zip(frames) {
        let len = frame.len() as u32;
        file.extend(block(big, 1, &[pair(big, *link_type, 0), 0], &[]));
        file.extend(block(big, 6, &[interface, 0, 1_000_500, len, len], frame));
    }
    file
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
fn check(file: &[u8], packets: &[Vec<u8>], skipped: &[(&str, u64)]) -> Capture {
    let capture = read_from(file, LIMITS).unwrap();
    assert_eq!(capture.packets.iter().map(|packet| packet.bytes.clone()).collect::<Vec<_>>(), packets);
    assert_eq!(capture.skipped.clone().into_iter().collect::<Vec<_>>(), skipped);
    capture
}

#[test]
fn both_byte_orders_and_both_clocks_are_read_with_or_without_gzip() {
    for big in [false, true] {
        for (file, nanos) in [
            (pcap_as(big, 0xA1B2_C3D4, RAW, &[user(1)]), 500_000),
            (pcap_as(big, 0xA1B2_3C4D, RAW, &[user(1)]), 500),
            (section(big, &[(RAW, user(1))]), 500_000),
        ] {
            let two_members = [gzip(&file[..30]), gzip(&file[30..])].concat();
            for file in [gzip(&file), two_members, file] {
                assert_eq!(check(&file, &[user(1)], &[]).packets[0].time, Duration::new(1, nanos));
            }
        }
    }
}

#[test]
fn the_packet_is_found_under_every_link_and_loses_its_padding() {
    let after = |zeros: usize, rest: &[u8]| [&vec![0; zeros], rest].concat();
    for v6 in [false, true] {
        let packet = ip_packet(v6, None, &datagram(53, b"query"));
        let ([a, b], ppp) = if v6 { ([0x86, 0xDD], 0x57) } else { ([8, 0], 0x21) };
        for (link_type, header) in [
            (0, vec![30, 0, 0, 0]),
            (108, vec![0, 0, 0, 2]),
            (RAW, vec![]),
            (9, vec![0xFF, 3, 0, ppp]),
            (51, vec![0x11, 0, 0, 1, 0, 0, 0, ppp]),
            (113, after(14, &[a, b])),
            (113, after(14, &[0x81, 0, 0, 7, a, b])),
            (276, [vec![a, b], vec![0; 18]].concat()),
            (1, after(12, &[a, b])),
            (1, after(12, &[0x88, 0xA8, 0, 9, 0x81, 0, 0, 7, a, b])),
            (1, after(12, &[0x88, 0x47, 0, 1, 0x00, 64, 0, 2, 0x01, 64])),
            (1, after(12, &[0x81, 0, 0, 7, 0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, ppp])),
        ] {
            let frame = [header, packet.clone(), vec![0xEE; 9]].concat();
            check(&pcap(link_type, &[frame]), std::slice::from_ref(&packet), &[]);
        }
    }
}

#[test]
fn each_section_has_its_own_byte_order_and_interfaces() {
    let file = [
        section(false, &[(RAW, user(1)), (0, [vec![0; 4], user(2)].concat()), (147, user(9))]),
        // A name resolution block that makes no sense, and a simple packet block.
        block(false, 4, &[!0], &[]),
        block(false, 3, &[user(3).len() as u32], &user(3)),
        section(true, &[(0, [vec![0; 4], user(4)].concat())]),
    ];
    check(&file.concat(), &[1, 2, 3, 4].map(user), &[("unknown_link_type", 1)]);
}

#[test]
fn a_comment_in_a_code_page_and_a_long_block_of_keys_do_no_harm() {
    let len = user(2).len() as u32;
    let commented = [user(2), words(false, &[pair(false, 1, 4)]), b"caf\xe9".into()].concat();
    let file = [
        section(false, &[(RAW, user(1))]),
        block(false, 10, &[], &vec![0; 2 << 20]),
        block(false, 6, &[0, 0, 0, len, len], &commented),
    ];
    check(&file.concat(), &[user(1), user(2)], &[]);
}

#[test]
fn g_pdus_that_offload_joined_in_one_datagram_are_all_unwrapped() {
    let joined = [1, 2, 3].map(|fill| g_pdu(&user(fill)).split_off(udp::HEADER_LEN)).concat();
    check(&pcap(RAW, &[ip_packet(false, None, &datagram(gtpu::PORT, &joined))]), &[1, 2, 3].map(user), &[]);
}

#[test]
fn a_g_pdu_is_unwrapped_once_and_other_traffic_on_its_port_is_not() {
    let tunnelled = ip_packet(false, None, &g_pdu(&user(1)));
    let other = ip_packet(false, None, &datagram(gtpu::PORT, b"0\xff is no tunnel"));
    let frames = [tunnelled.clone(), ip_packet(true, None, &g_pdu(&tunnelled)), other.clone()];
    check(&pcap(RAW, &frames), &[user(1), tunnelled, other], &[]);
}

#[test]
fn fragments_of_a_g_pdu_are_joined_and_others_go_as_they_are() {
    for v6 in [false, true] {
        let [a1, a2] = halves(v6, 1, &g_pdu(&user(1)));
        let [b1, b2] = halves(v6, 2, &g_pdu(&user(2)));
        let [c1, c2] = halves(v6, 3, &datagram(5060, &[3; 100]));
        let frames = [a1.clone(), a1, b2, c1.clone(), b1, a2.clone(), a2, c2.clone()];
        check(&pcap(RAW, &frames), &[c1, user(2), user(1), user(1), c2], &[]);
    }
}

#[test]
fn a_stale_first_fragment_is_not_joined_to_a_newer_datagram() {
    let [stale, _] = halves(false, 1, &g_pdu(&user(1)));
    let [first, last] = halves(false, 1, &g_pdu(&user(2)));
    check(&pcap(RAW, &[stale, first, last]), &[user(2)], &[("incomplete_fragments", 1)]);
}

#[test]
fn each_frame_that_yields_nothing_is_counted_by_cause() {
    let mut unreadable = g_pdu(&user(1));
    (unreadable[8], unreadable[19]) = (0x34, 0xC0);
    let frames = [
        user(1)[..60].to_vec(),
        vec![0x41; 40],
        vec![0; 40],
        ip_packet(false, None, &g_pdu(&[0x80, 1, 2, 3])),
        ip_packet(false, None, &unreadable),
        user(2),
    ];
    let skipped =
        ["cut_off", "gpdu_without_ip", "malformed_ip", "not_ip", "unreadable_gpdu"].map(|cause| (cause, 1));
    check(&pcap(RAW, &frames), &[user(2)], &skipped);
}

#[test]
fn a_file_that_ends_inside_a_record_keeps_what_came_before() {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise = ip_packet(false, None, &(0..500).map(|_| rng.u8(..)).collect::<Vec<_>>());
    for file in [pcap(RAW, &[user(1), noise.clone()]), section(false, &[(RAW, user(1)), (RAW, noise)])] {
        for file in [gzip(&file), file] {
            check(&file[..file.len() - 100], &[user(1)], &[("cut_off_file", 1)]);
        }
    }
}

#[test]
fn a_file_that_cannot_be_used_says_why() {
    let cause = |file: &[u8]| read_from(file, LIMITS).unwrap_err();
    for file in [&b""[..], b"version = 1\nthis is no capture at all\n", &gzip(b"nor is this")] {
        assert!(matches!(cause(file), Cause::NotACapture));
    }
    assert!(cause(&pcap(147, &[user(1)])).to_string().contains("\"unknown_link_type\": 1"));
    // However short the file, and whatever follows in it.
    for wild_length in [
        [pcap(RAW, &[user(1)]), words(false, &[0, 0, 2 << 20, 2 << 20]), user(2)],
        [section(false, &[(RAW, user(1))]), words(false, &[6, 2 << 20]), user(2)],
        [section(true, &[(RAW, user(1))]), words(true, &[10, !3]), user(2)],
    ] {
        assert!(
            cause(&wild_length.concat()).to_string().starts_with("damaged after 1 frames: a record claims")
        );
    }
    let mut wrong_checksum = gzip(&pcap(RAW, &[user(1)]));
    *wrong_checksum.iter_mut().nth_back(5).unwrap() ^= 1;
    assert!(matches!(cause(&wrong_checksum), Cause::Damaged { .. }));
    let interfaces = [section(false, &[]), block(false, 1, &[RAW.into(), 0], &[]).repeat(60_000)].concat();
    assert!(cause(&interfaces).to_string().contains("describe interfaces"));
    let lengths_differ = [section(false, &[(RAW, user(1))]), words(false, &[6, 12, 16])].concat();
    assert!(matches!(cause(&lengths_differ), Cause::Damaged { frames: 1, .. }));

    let missing = tempfile::tempdir().unwrap().path().join("missing.pcap");
    assert!(read(&missing).unwrap_err().to_string().contains("missing.pcap: cannot be read"));
}

#[test]
fn the_limits_hold_after_gzip_is_undone() {
    let file = pcap(RAW, &vec![user(1); 100]);
    let (packed, bytes) = (gzip(&file), file.len() as u64);
    let read = |bytes, frames| read_from(&packed[..], Limits { bytes, frames, ..LIMITS });
    assert!(read(bytes, 100).is_ok());
    assert!(matches!(read(bytes - 1, 100), Err(Cause::TooLarge { unit: "bytes", .. })));
    assert!(matches!(read(bytes, 99), Err(Cause::TooLarge { unit: "frames", .. })));
}

#[test]
fn damage_never_panics_and_yields_only_whole_ip_packets() {
    let frames = [halves(false, 1, &g_pdu(&user(1))), halves(true, 1, &g_pdu(&user(2)))].concat();
    let files = [
        pcap(RAW, &frames),
        section(false, &frames.into_iter().map(|frame| (RAW, frame)).collect::<Vec<_>>()),
    ];
    let (mut rng, mut packets) = (fastrand::Rng::with_seed(2), 0);
    for round in 0..600 {
        let mut file = files[round % 2].clone();
        for _ in 0..4 {
            let at = rng.usize(..file.len());
            file[at] = rng.u8(..);
        }
        for packet in read_from(&file[..], LIMITS).unwrap_or_default().packets {
            assert_eq!(ip::Header::parse(&packet.bytes).unwrap().1.end, packet.bytes.len());
            packets += 1;
        }
    }
    assert!(packets > 300);
}

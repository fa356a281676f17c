//! Ethernet, IP, UDP and address resolution.

use baton_wire::datagram::{Datagram, Template, Usual};
use baton_wire::ip::{self, Fragment};
use baton_wire::{Error, checksum, neighbour};

use crate::samples::{self, MACS, frame, host};
use crate::{octets, written};

#[test]
fn checksum_equals_the_sum_taken_word_by_word() {
    let mut rng = fastrand::Rng::with_seed(1);
    for len in 0..300 {
        let bytes: Vec<u8> = (0..len).map(|_| if len % 5 == 0 { 0xFF } else { rng.u8(..) }).collect();
        let words =
            bytes.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0)));
        let sum = words.fold(0, |sum, word| ((sum + word) & 0xFFFF) + ((sum + word) >> 16));
        assert_eq!(checksum::of(&bytes), !(sum as u16));
    }
}

#[test]
fn the_short_way_takes_a_usual_frame_and_reads_any_that_it_takes_as_the_long_way_does() {
    let (sound, mut rng, mut taken) =
        (frame(false, None, 2152, 46, &[7; 20]), fastrand::Rng::with_seed(1), 0);
    assert_eq!(Usual::parse(&sound).unwrap().payload, [7; 20]);
    for round in 0..100_000 {
        let mut frame = sound.clone();
        frame[rng.usize(..Usual::LEN)] ^= 1 << rng.u8(..8);
        frame.resize(frame.len() + 2 - rng.usize(..4), 0);
        if round % 2 == 0 {
            frame[24..26].fill(0);
            let sum = checksum::of(&frame[14..34]);
            frame[24..26].copy_from_slice(&sum.to_be_bytes());
        }
        let Some(usual) = Usual::parse(&frame) else { continue };
        let ((datagram, payload), (_, network, _)) =
            (Datagram::parse(&frame).unwrap(), ip::Header::parse_frame(&frame).unwrap());
        assert_eq!(
            (usual.source.into(), usual.destination_port),
            (datagram.source, datagram.destination_port)
        );
        assert_eq!((usual.ecn, Usual::LEN..Usual::LEN + usual.payload.len()), (network.ecn(), payload));
        assert!(!usual.ecn.is_mark());
        taken += 1;
    }
    assert!(taken > 10_000, "{taken}");
}

#[test]
fn a_template_writes_what_the_parser_reads() {
    assert!(size_of::<Template>() <= 64);
    for (v6, vlan) in [(false, None), (false, Some(4094)), (true, None), (true, Some(1))] {
        for (len, dscp) in [(0, 0), (1, 46), (1401, 63), (65507, 10)] {
            let payload = vec![0x5A; len];
            let mut frame = frame(v6, vlan, 2152, dscp, &payload);
            frame.extend([0; 18]);
            let (datagram, range) = Datagram::parse(&frame).unwrap();
            let expected = Datagram {
                source_mac: MACS[0],
                destination_mac: MACS[1],
                vlan,
                source: host(v6, 1),
                destination: host(v6, 2),
                source_port: 40000,
                destination_port: 2152,
                dscp,
            };
            assert_eq!((datagram, &frame[range]), (expected, &payload[..]));
            assert_eq!(datagram.reply(), Template::new(MACS[1], MACS[0], vlan, host(v6, 2), host(v6, 1)));
        }
    }
}

#[test]
fn a_template_refuses_what_it_cannot_write() {
    let template = |v6| Template::new(MACS[0], MACS[1], None, host(false, 1), host(v6, 2));
    assert_eq!(template(true), Err(Error::MixedFamilies));
    assert_eq!(template(false).unwrap().emit(&mut [0; 41], 1, 2, 0), Err(Error::NoRoom));
    assert_eq!(template(false).unwrap().emit(&mut vec![0; 42 + 65508], 1, 2, 0), Err(Error::TooLong));
}

#[test]
fn an_ipv6_udp_checksum_is_never_zero() {
    let mut payload = [0; 2];
    payload.copy_from_slice(&frame(true, None, 2152, 0, &[0; 2])[60..62]);
    assert_eq!(frame(true, None, 2152, 0, &payload)[60..62], [0xFF; 2]);
}

#[test]
fn an_unfinished_udp_checksum_and_a_second_tag_are_accepted() {
    let mut frame = frame(false, Some(5), 2152, 0, b"data");
    frame[44..46].copy_from_slice(&[0x12, 0x34]);
    frame.splice(12..12, octets("88a8 0009"));
    let (datagram, range) = Datagram::parse(&frame).unwrap();
    assert_eq!((datagram.vlan, &frame[range]), (Some(5), &b"data"[..]));
}

#[test]
fn ipv4_options_and_ipv6_extension_headers_are_skipped() {
    let v4 = octets("4600 001a 0000 0000 4011 0000 c6120001 c6120002 01010100 beef");
    assert_eq!(ip::Header::parse(&v4).unwrap().1, 24..26);
    // Hop-by-hop options, then a fragment header that fragments nothing.
    let v6 =
        octets(&format!("60000000 0012 00 40 {} 2c00010400000000 1100000000000007 beef", "00".repeat(32)));
    let (header, payload) = ip::Header::parse(&v6).unwrap();
    assert_eq!((header.protocol(), header.fragment(), payload), (ip::UDP, None, 56..58));
}

#[test]
fn an_ipv6_extension_header_that_may_not_be_skipped_is_refused() {
    let with = |first: u8, chain: &str| {
        let (mut frame, chain) = (frame(true, None, 2152, 0, b"data"), octets(chain));
        (frame[19], frame[20]) = (frame[19] + chain.len() as u8, first);
        frame.splice(54..54, chain);
        Datagram::parse(&frame).map(|(_, range)| frame[range].to_vec())
    };
    // Router Alert and padding; a route that has ended; an unknown option that may be skipped.
    assert_eq!(with(0, "2b00 05020000 0000  3c00 0400 00000000  1100 1e04 c0c0c0c0"), Ok(b"data".to_vec()));
    assert_eq!(with(43, "1100 0401 00000000"), Err(Error::IpExtension));
    assert_eq!(with(60, "0000 0104 00000000  1100 0104 00000000"), Err(Error::IpExtension));
    for option in ["5e", "9e", "de"] {
        assert_eq!(with(60, &format!("1100 {option}04 00000000")), Err(Error::IpExtension));
    }
    assert_eq!(with(60, "1100 0105 00000000"), Err(Error::IpMalformed));
}

#[test]
fn each_fault_in_the_outer_headers_has_its_own_error() {
    let good = frame(false, None, 2152, 0, b"data");
    let changed = |at: usize, octet| {
        let mut frame = good.clone();
        frame[at] = octet;
        Datagram::parse(&frame).unwrap_err()
    };
    assert_eq!(Datagram::parse(&good[..13]), Err(Error::EthernetTruncated));
    assert_eq!(Datagram::parse(&good[..45]), Err(Error::IpTruncated));
    assert_eq!(changed(13, 6), Error::NotIp);
    assert_eq!(changed(14, 0x44), Error::IpMalformed);
    assert_eq!(changed(22, 1), Error::IpChecksum);
    assert_eq!(changed(39, 13), Error::UdpLength);
    assert_eq!(changed(39, 7), Error::UdpLength);
}

#[test]
fn fragments_and_other_protocols_are_told_apart() {
    let (first, last) =
        (Fragment { id: 7, offset: 0, more: true }, Fragment { id: 7, offset: 1480, more: false });
    for v6 in [false, true] {
        for (protocol, fragment, error) in
            [(6, None, Error::NotUdp), (17, Some(first), Error::Fragment), (17, Some(last), Error::Fragment)]
        {
            let header = ip::Header::new(host(v6, 1), host(v6, 2), protocol).unwrap().with_fragment(fragment);
            let packet = [written(|out| header.emit(out, 8)), vec![0; 8]].concat();
            assert_eq!(ip::Header::parse(&packet), Ok((header, header.header_len()..packet.len())));
            assert_eq!(Datagram::parse(&[&frame(v6, None, 1, 0, &[])[..14], &packet].concat()), Err(error));
        }
    }
}

#[test]
fn neighbour_messages_round_trip() {
    for message in samples::neighbour() {
        let frame = written(|out| message.emit(out));
        assert!(frame.len() <= neighbour::MAX_LEN);
        assert_eq!(neighbour::Message::parse(&frame), Ok(message));
    }
    assert_eq!(neighbour::Message::parse(&frame(true, None, 1, 0, &[])), Err(Error::NotNeighbour));
}

#[test]
fn a_solicitation_goes_to_its_group_and_may_not_cross_a_router() {
    let mut frame =
        written(|out| neighbour::Message::request(MACS[0], host(true, 1), host(true, 2), None).emit(out));
    assert_eq!(frame[..6], octets("3333 ffcd 0002"));
    frame[21] -= 1;
    assert_eq!(neighbour::Message::parse(&frame), Err(Error::NeighbourMalformed));
}

#[test]
fn a_probe_names_no_link_address_and_a_group_solicits_nothing() {
    let emit = |message: neighbour::Message| written(|out| message.emit(out));
    let changed = |mut frame: Vec<u8>, at: usize, new: &[u8]| {
        frame[at..][..new.len()].copy_from_slice(new);
        frame[56..58].fill(0);
        let sum =
            checksum::Sum::default().word(58).word(frame.len() as u16 - 54).bytes(&frame[22..]).finish();
        frame[56..58].copy_from_slice(&sum.to_be_bytes());
        neighbour::Message::parse(&frame)
    };
    let request = neighbour::Message::request(MACS[0], host(true, 1), host(true, 2), None);
    let probe = neighbour::Message { sender: [0u8; 16].into(), ..request };
    assert_eq!((emit(probe).len(), changed(emit(probe), 0, &[])), (54 + 24, Ok(probe)));
    // A probe with a link address, a probe to one host, and a solicited advertisement to a group.
    assert_eq!(changed(emit(request), 22, &[0; 16]), Err(Error::NeighbourMalformed));
    assert_eq!(changed(emit(probe), 38, &[0x20]), Err(Error::NeighbourMalformed));
    assert!(changed(emit(probe.reply(MACS[1])), 58, &[0x20]).is_ok());
    assert_eq!(changed(emit(probe.reply(MACS[1])), 58, &[0x60]), Err(Error::NeighbourMalformed));
}

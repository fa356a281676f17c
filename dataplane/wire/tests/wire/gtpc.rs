use baton_wire::gtpc::{self, Cause, Message, Pdu, Version};
use baton_wire::{Error, Teid};

use crate::{octets, samples, written};

#[test]
fn every_message_round_trips_and_ends_in_its_private_value() {
    for pdu in samples::gtpc() {
        let datagram = written(|out| pdu.emit(out));
        assert!(datagram.ends_with(pdu.private));
        assert_eq!(Pdu::parse(&datagram), Ok(pdu));
    }
}

#[test]
fn the_sequence_number_changes_in_place() {
    for pdu in samples::gtpc() {
        let mut datagram = written(|out| pdu.emit(out));
        gtpc::set_sequence(&mut datagram, 0x0102_0304).unwrap();
        assert_eq!(
            Pdu::parse(&datagram),
            Ok(Pdu { sequence: 0x0102_0304 & pdu.version.sequence_mask(), ..pdu })
        );
    }
}

#[test]
fn a_version_refuses_what_it_cannot_say() {
    let emit = |version, message| Pdu::new(version, Teid(1), 1, message).emit(&mut [0; 256]);
    assert_eq!(emit(Version::V1, Message::DeleteIndirectTunnelRequest), Err(Error::NotInVersion));
    let control = gtpc::Endpoint { address: samples::host(false, 1), teid: Teid(1) };
    let bearer = |n| gtpc::BearerEndpoint { nsapi: baton_wire::Nsapi(n), endpoint: control };
    let two = Message::PathSwitchRequest { control, bearers: (5..7).map(bearer).collect() };
    assert_eq!(emit(Version::V1, two.clone()), Err(Error::NotInVersion));
    assert!(emit(Version::V2, two).is_ok());
}

#[test]
fn elements_of_others_are_skipped() {
    // A routing area, an unknown element, and another enterprise's Private Extension.
    let v1 = octets("3215 0017 00000001 0001 0000 0180 0300f110000101 f00001aa ff00030001bb");
    // A cause of another instance, an unknown element, and another enterprise's Private Extension.
    let v2 = octets("4825 0020 00000001 000001 00 020002014000 020002001000 f0000100aa ff0003000001bb");
    for (version, datagram) in [(Version::V1, v1), (Version::V2, v2)] {
        let expected = Pdu::new(version, Teid(1), 1, Message::DeleteResponse { cause: Cause::Accepted });
        assert_eq!(Pdu::parse(&datagram), Ok(expected));
    }
}

#[test]
fn each_fault_has_its_own_error() {
    let error = |text| Pdu::parse(&octets(text)).unwrap_err();
    assert_eq!(error("1e01 0000 00000000"), Error::GtpVersion);
    assert_eq!(error("3215 0005 00000001 0001 0000"), Error::GtpTruncated);
    assert_eq!(error("3215 0004 00000001 0001 0000"), Error::MissingElement(1));
    assert_eq!(error("3215 0005 00000001 0001 0000 01"), Error::ElementOverrun);
    assert_eq!(error("3215 0006 00000001 0001 0000 6400"), Error::InvalidElement(100));
    assert_eq!(error("4820 0008 00000001 000001 00"), Error::UnknownMessage(32));
}

use baton_wire::pfcp::*;

use crate::{octets, pfcp_samples, written};

fn modification(elements: &[u8]) -> Result<SessionRequest<'_>, Fault> {
    Message::parse(52, elements).map(|message| match message {
        Message::SessionModificationRequest(request) => request,
        other => panic!("{other:?}"),
    })
}

#[test]
fn every_message_is_read_as_it_was_written() {
    pfcp_samples::each(|pdu, _| assert_eq!(Pdu::parse(&written(|out| pdu.emit(out))), Ok(pdu)));
}

#[test]
fn short_and_long_forms_agree_and_unknown_elements_are_skipped() {
    for update_far in [
        "000a 000d  006c 0004 00000001  002c 0001 0c",
        "000a 0013  002c 0006 0c0000000000  006c 0005 00000001ff",
        "8001 0003 48f9aa  000a 0017  006c 0004 00000001  7fff 0000  002c 0002 0c00  002c 0001 01",
    ] {
        let elements = octets(update_far);
        let far = Far { id: 1, apply_action: Some(ApplyAction::BUFF | ApplyAction::NOCP), ..Far::default() };
        assert_eq!(modification(&elements).unwrap().update_fars, (&[far]).into());
    }
}

#[test]
fn a_fault_names_the_innermost_element() {
    let length = |ie| Fault { cause: Cause::INVALID_LENGTH, offending_ie: Some(ie) };
    for (elements, fault) in [
        ("000a 0005  002c 0001 02", Fault::missing(ie::FAR_ID)),
        ("000a 0006  006c 0002 0001", length(ie::FAR_ID)),
        ("000a 0009  006c 0004 00000001", length(ie::UPDATE_FAR)),
        ("000a 0009  006c 0004 00000001 00", length(ie::UPDATE_FAR)),
        ("0001 000a  0038 0002 0001  0002 0000", Fault::missing(ie::SOURCE_INTERFACE)),
        ("0039 0009 00 0000000000000001", Fault::incorrect(ie::F_SEID)),
        ("003c 0005 07 7f000001", Fault::incorrect(ie::NODE_ID)),
    ] {
        assert_eq!(modification(&octets(elements)), Err(fault), "{elements}");
    }
}

#[test]
fn a_bad_header_keeps_what_an_answer_needs() {
    let header = Header { kind: 1, sequence: 9, ..Header::default() };
    assert_eq!(Header::parse(&octets("2001 0004 000009")), Err(HeaderError::Truncated));
    assert_eq!(Header::parse(&octets("4001 0004 00000900")), Err(HeaderError::Version(header)));
    for wrong in ["2001 0005 00000900", "2001 0003 00000900"] {
        assert_eq!(Header::parse(&octets(wrong)), Err(HeaderError::Length(header)));
    }
}

#[test]
fn a_name_is_labels_or_text() {
    for form in [&b"\x03ims\x07Example"[..], b"\x03ims\x07example\0", b"ims.example"] {
        assert!(Name(form).is("ims.example") && !Name(form).is("ims"), "{form:?}");
    }
    assert_eq!(Name(b"\x09short").to_string(), r"\tshort");
}

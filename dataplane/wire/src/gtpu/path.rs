//! The messages that manage paths and tunnels (TS 29.281 7.2, 7.3). Each writer returns the length.

use core::net::IpAddr;

use super::extension::SUPPORTED;
use super::{Extensions, Header, Message};
use crate::cursor::Writer;
use crate::tlv::gtpv1::{self, GSN_ADDRESS, RECOVERY, TEID_DATA};
use crate::{Error, GtpSn, Teid};

/// Writes a whole Echo Request, and returns its length.
pub fn echo_request(out: &mut [u8], sequence: GtpSn) -> Result<usize, Error> {
    emit(out, Message::EchoRequest, sequence, |_| {})
}

/// The answer to the request with this `sequence`. It goes to that request's source port.
pub fn echo_response(out: &mut [u8], sequence: GtpSn) -> Result<usize, Error> {
    // The user plane always gives its restart counter as 0.
    emit(out, Message::EchoResponse, sequence, |writer| {
        writer.u8(RECOVERY).u8(0);
    })
}

/// The answer to a message that failed with `Error::GtpExtensionUnknown`.
pub fn supported_extensions(out: &mut [u8]) -> Result<usize, Error> {
    emit(out, Message::SupportedExtensions, GtpSn::ZERO, |writer| {
        writer.u8(gtpv1::EXTENSION_TYPES).u8(SUPPORTED.len() as u8).bytes(&SUPPORTED);
    })
}

/// The extension header types in a Supported Extension Headers Notification's elements.
pub fn parse_supported_extensions(elements: &[u8]) -> Result<&[u8], Error> {
    Ok(gtpv1::list(elements)?.get(gtpv1::EXTENSION_TYPES)?.rest())
}

/// Writes a whole End Marker, and returns its length.
pub fn end_marker(out: &mut [u8], teid: Teid, extensions: Extensions) -> Result<usize, Error> {
    Header { extensions, ..Header::new(Message::EndMarker, teid) }.emit(out, 0)
}

/// Says that a G-PDU came for a tunnel that does not exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorIndication {
    /// The G-PDU's TEID.
    pub teid: Teid,
    /// The G-PDU's destination, which is who sends this.
    pub address: IpAddr,
}

impl ErrorIndication {
    /// Reads the elements: the range that `Header::parse` gave.
    pub fn parse(elements: &[u8]) -> Result<Self, Error> {
        let elements = gtpv1::list(elements)?;
        Ok(Self {
            teid: Teid(elements.get(TEID_DATA)?.u32()?),
            address: elements.get(GSN_ADDRESS)?.address()?,
        })
    }

    /// Writes the whole message, header included.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        emit(out, Message::ErrorIndication, GtpSn::ZERO, |writer| {
            writer.u8(TEID_DATA).u32(self.teid.0).gsn_address(self.address);
        })
    }
}

/// These messages have TEID 0 and must set S, whether or not the number means anything.
fn emit(
    out: &mut [u8],
    message: Message,
    sequence: GtpSn,
    body: impl FnOnce(&mut Writer<'_>),
) -> Result<usize, Error> {
    let header = Header { sequence: Some(sequence), ..Header::new(message, Teid(0)) };
    let mut writer = Writer::new(out.get_mut(header.header_len()..).ok_or(Error::NoRoom)?);
    body(&mut writer);
    let len = writer.finish()?;
    Ok(header.emit(out, len)? + len)
}

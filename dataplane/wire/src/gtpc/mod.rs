//! GTP-C: one set of messages, in version 1 (TS 29.060) or version 2 (TS 29.274).
//!
//! Mandatory elements that a [`Message`] does not model are written with constants. The MM Context
//! says that it holds no key, since keys travel sealed.

mod cause;
mod details;
mod header;
mod message;
mod v1;
mod v2;

pub use cause::Cause;
#[doc(hidden)]
pub use details::{Details, Qos, Rat, Session, response_kind};
pub use header::{Header, Version, set_sequence};
pub use message::{Apn, Bearer, BearerEndpoint, Bearers, Endpoint, Message, Numbers};
#[doc(hidden)]
pub use v2::s11;

use crate::cursor::{Reader, Writer};
use crate::{Error, Nsapi, Teid};

/// Where requests are sent.
pub const PORT: u16 = 2123;

/// The enterprise number of our Private Extension: the one set aside for examples (RFC 5612).
pub const ENTERPRISE: u16 = 32473;

/// An interactive QoS profile (TS 29.060 7.7.34): the allocation and retention priority, then TS 24.008's.
pub const DEFAULT_QOS: &[u8] = &[0x02, 0x0B, 0x92, 0x1F, 0x73, 0x96, 0xFE, 0xFE, 0x74, 0x2B, 0xFF, 0xFF];

const PRIVATE_EXTENSION: u8 = 255;

/// The access point name where one is mandatory and not modelled.
const PLACEHOLDER_APN: &str = "internet";

/// A message, with what every message has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pdu<'a> {
    /// Decides the layout of all the rest.
    pub version: Version,
    /// The receiver's control TEID, or 0 before it is known.
    pub teid: Teid,
    /// Cut to `Version::sequence_mask` when written.
    pub sequence: u32,
    /// The sender's restart counter. Where Echo must have one, `None` is written as 0.
    pub recovery: Option<u8>,
    /// The value of our Private Extension. Unless empty, it is written as the datagram's last octets.
    pub private: &'a [u8],
    /// What it says.
    pub message: Message<'a>,
}

impl<'a> Pdu<'a> {
    /// A message with none of the optional elements that any may have.
    pub fn new(version: Version, teid: Teid, sequence: u32, message: Message<'a>) -> Self {
        Self { version, teid, sequence, recovery: None, private: &[], message }
    }

    /// Reads a whole UDP payload of either version.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Error> {
        let (header, elements) = Header::parse(datagram)?;
        match header.version {
            Version::V1 => v1::parse(header, &datagram[elements]),
            Version::V2 => v2::parse(header, &datagram[elements]),
        }
    }

    /// Writes a whole UDP payload, and returns its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        self.emit_with(&Details::default(), out)
    }

    #[doc(hidden)]
    pub fn emit_with(&self, details: &Details, out: &mut [u8]) -> Result<usize, Error> {
        let Self { version, teid, sequence, .. } = *self;
        let kind = match self.message.kind(version).ok_or(Error::NotInVersion)? {
            s11::MODIFY_BEARER if details.session.is_some() => s11::CREATE_SESSION,
            kind => kind,
        };
        let header = Header { version, kind, teid, sequence };
        let mut writer = Writer::new(out.get_mut(header.header_len()..).ok_or(Error::NoRoom)?);
        match version {
            Version::V1 => v1::emit(self, details, &mut writer)?,
            Version::V2 => v2::emit(self, details, &mut writer),
        }
        let len = writer.finish()?;
        Ok(header.emit(out, len)? + len)
    }
}

impl Details {
    /// Reads them from a whole datagram.
    pub fn parse(datagram: &[u8]) -> Result<Self, Error> {
        let (header, elements) = Header::parse(datagram)?;
        match header.version {
            Version::V1 => v1::details(&datagram[elements]),
            Version::V2 => v2::details(header.kind, &datagram[elements]),
        }
    }
}

impl Header {
    /// Writes a message that has this header, a cause and nothing else.
    #[doc(hidden)]
    pub fn emit_refusal(&self, cause: Cause, out: &mut [u8]) -> Result<usize, Error> {
        let number = cause.number(self.version);
        let elements: &[u8] =
            if self.version == Version::V1 { &[1, number] } else { &[2, 0, 2, 0, number, 0] };
        let len = self.emit(out, elements.len())?;
        Ok(len + Writer::new(&mut out[len..]).bytes(elements).finish()?)
    }
}

fn nsapi(value: &mut Reader<'_>) -> Result<Nsapi, Error> {
    Ok(Nsapi(value.u8()? & 0xF))
}

/// The value of the last Private Extension that is ours, or nothing.
fn private<'a>(extensions: impl Iterator<Item = Reader<'a>>) -> &'a [u8] {
    extensions.filter_map(|value| value.rest().strip_prefix(&ENTERPRISE.to_be_bytes())).last().unwrap_or(&[])
}

impl Writer<'_> {
    /// Writes a dotted name as labels, each after its length.
    fn labels(&mut self, name: &str) -> &mut Self {
        self.each(name.split_terminator('.'), |w, label| w.sized8(|w| w.bytes(label.as_bytes())))
    }
}

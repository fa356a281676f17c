//! Elements that name a node, a network or a subscriber.

use core::fmt::{self, Write};
use core::net::IpAddr;

use super::cause::Fault;
use super::element::{Value, WRONG, fields};
use crate::Imsi;
use crate::cursor::Writer;

/// A Network Instance, an APN or an FQDN: DNS labels, such as `b"\x08internet"`, or plain text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Name<'a>(pub &'a [u8]);

impl Name<'_> {
    /// The name with dots between its labels, whichever form it came in.
    pub fn text(self) -> impl Iterator<Item = u8> {
        let mut end = 0;
        while let Some(&len @ 1..64) = self.0.get(end) {
            end += 1 + usize::from(len);
        }
        // Some senders end the labels with the root's empty one.
        let is_labels = end > 0 && matches!(self.0.get(end..), Some([] | [0]));
        let (octets, mut left) = match is_labels {
            true => (&self.0[1..end], usize::from(self.0[0])),
            false => (self.0, usize::MAX),
        };
        octets.iter().map(move |&octet| {
            let (shown, next) = if left == 0 { (b'.', octet.into()) } else { (octet, left - 1) };
            left = next;
            shown
        })
    }

    /// Whether this is `text`, in either form and any case.
    pub fn is(self, text: &str) -> bool {
        self.text().map(|octet| octet.to_ascii_lowercase()).eq(text.bytes().map(|b| b.to_ascii_lowercase()))
    }
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text().flat_map(|octet| octet.escape_ascii()).try_for_each(|octet| f.write_char(octet.into()))
    }
}

impl<'a> Value<'a> for Name<'a> {
    fn read(value: &'a [u8]) -> Result<Self, Fault> {
        Ok(Self(value))
    }

    fn write(&self, w: &mut Writer<'_>) {
        w.bytes(self.0);
    }
}

/// A Node ID (8.2.38).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeId<'a> {
    /// One of the node's addresses.
    Address(IpAddr),
    /// Its domain name.
    Fqdn(Name<'a>),
}

impl Default for NodeId<'_> {
    fn default() -> Self {
        Self::Address([0; 4].into())
    }
}

impl fmt::Display for NodeId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::Fqdn(name) => name.fmt(f),
        }
    }
}

impl<'a> Value<'a> for NodeId<'a> {
    fn read(value: &'a [u8]) -> Result<Self, Fault> {
        fields(value, |r| match r.u8()? & 0xF {
            0 => Ok(Self::Address(r.array::<4>()?.into())),
            1 => Ok(Self::Address(r.array::<16>()?.into())),
            2 if (1..=255).contains(&r.rest().len()) => Ok(Self::Fqdn(Name(r.rest()))),
            _ => Err(WRONG),
        })
    }

    fn write(&self, w: &mut Writer<'_>) {
        match *self {
            Self::Address(address) => w.u8(address.is_ipv6().into()).address(address),
            Self::Fqdn(name) => w.u8(2).bytes(name.0),
        };
    }
}

/// A User ID (8.2.101). It only informs, so one that cannot be read is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UserId {
    /// The subscriber.
    pub imsi: Option<Imsi>,
}

impl Value<'_> for UserId {
    fn read(value: &[u8]) -> Result<Self, Fault> {
        let imsi = fields(value, |r| match r.u8()? & 1 {
            1 => Imsi::from_tbcd(r.sized8()?.rest()),
            _ => Err(WRONG),
        });
        Ok(Self { imsi: imsi.ok() })
    }

    fn write(&self, w: &mut Writer<'_>) {
        w.u8(self.imsi.is_some().into()).each(self.imsi, |w, imsi| w.sized8(|w| w.bytes(&imsi.tbcd())));
    }
}

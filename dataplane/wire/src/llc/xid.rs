//! XID parameters (TS 44.064 6.4.1.6).

use crate::Error;
use crate::cursor::{Reader, Writer};

const VERSION: u8 = 0;
const IOV_UI: u8 = 1;
const IOV_I: u8 = 2;
const T200: u8 = 3;
const N200: u8 = 4;
const N201_U: u8 = 5;
const N201_I: u8 = 6;
const MD: u8 = 7;
const MU: u8 = 8;
const KD: u8 = 9;
const KU: u8 = 10;
const LAYER_3: u8 = 11;
const RESET: u8 = 12;

/// The length has eight bits rather than two.
const XL: u8 = 0x80;

/// The information of an XID, SABM or UA frame.
///
/// A negotiated value may have any length and range: a responder answers a bad one with its own (8.5.3.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Xid<'a> {
    /// Takes every parameter and count to its initial value.
    pub reset: bool,
    /// Of the LLC protocol.
    pub version: Option<u8>,
    /// The offset of the cipher inputs of UI frames.
    pub iov_ui: Option<u32>,
    /// The offset of the cipher inputs of I frames.
    pub iov_i: Option<u32>,
    /// In tenths of a second.
    pub t200: Option<u16>,
    /// The most times that a frame is sent again.
    pub n200: Option<u8>,
    /// The longest information in a U or UI frame.
    pub n201_u: Option<u16>,
    /// The longest information in an I frame.
    pub n201_i: Option<u16>,
    /// In units of 16 octets, as is `mu`.
    pub md: Option<u16>,
    /// The same as `md`, for the uplink.
    pub mu: Option<u16>,
    /// The most I frames outstanding on the downlink.
    pub kd: Option<u8>,
    /// The same for the uplink.
    pub ku: Option<u8>,
    /// SNDCP's parameters.
    pub layer_3: Option<&'a [u8]>,
}

impl<'a> Xid<'a> {
    /// Unknown parameters and repeats are ignored, and Reset must come first (8.5.3.3).
    pub fn parse(information: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(information, Error::XidMalformed);
        let mut xid = Self::default();
        while !reader.is_empty() {
            let at_start = reader.rest().len() == information.len();
            let first = reader.u8()?;
            let len = if first & XL != 0 { first << 6 | reader.u8()? >> 2 } else { first & 3 };
            let value = reader.take(len.into())?;
            match first >> 2 & 0x1F {
                VERSION => xid.version = xid.version.or(Some(octet(value))),
                IOV_UI => xid.iov_ui = xid.iov_ui.or(Some(iov(value)?)),
                IOV_I => xid.iov_i = xid.iov_i.or(Some(iov(value)?)),
                T200 => xid.t200 = xid.t200.or(Some(number(value))),
                N200 => xid.n200 = xid.n200.or(Some(octet(value))),
                N201_U => xid.n201_u = xid.n201_u.or(Some(number(value))),
                N201_I => xid.n201_i = xid.n201_i.or(Some(number(value))),
                MD => xid.md = xid.md.or(Some(number(value))),
                MU => xid.mu = xid.mu.or(Some(number(value))),
                KD => xid.kd = xid.kd.or(Some(octet(value))),
                KU => xid.ku = xid.ku.or(Some(octet(value))),
                LAYER_3 => xid.layer_3 = xid.layer_3.or(Some(value)),
                RESET if at_start && value.is_empty() => xid.reset = true,
                RESET => return Err(Error::XidMalformed),
                _ => {}
            }
        }
        Ok(xid)
    }

    /// Writes the parameters that are present, and returns their length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let writer = &mut Writer::new(out);
        put(writer, RESET, self.reset.then_some([]));
        put(writer, VERSION, self.version.map(u8::to_be_bytes));
        put(writer, IOV_UI, self.iov_ui.map(u32::to_be_bytes));
        put(writer, IOV_I, self.iov_i.map(u32::to_be_bytes));
        put(writer, T200, self.t200.map(u16::to_be_bytes));
        put(writer, N200, self.n200.map(u8::to_be_bytes));
        put(writer, N201_U, self.n201_u.map(u16::to_be_bytes));
        put(writer, N201_I, self.n201_i.map(u16::to_be_bytes));
        put(writer, MD, self.md.map(u16::to_be_bytes));
        put(writer, MU, self.mu.map(u16::to_be_bytes));
        put(writer, KD, self.kd.map(u8::to_be_bytes));
        put(writer, KU, self.ku.map(u8::to_be_bytes));
        put(writer, LAYER_3, self.layer_3);
        writer.finish()
    }
}

/// A value of any length, or the most that fits.
fn number(value: &[u8]) -> u16 {
    value.iter().fold(0, |number: u16, &octet| number.saturating_mul(256).saturating_add(octet.into()))
}

fn octet(value: &[u8]) -> u8 {
    number(value).try_into().unwrap_or(u8::MAX)
}

fn iov(value: &[u8]) -> Result<u32, Error> {
    value.try_into().map(u32::from_be_bytes).map_err(|_| Error::XidMalformed)
}

fn put(writer: &mut Writer<'_>, kind: u8, value: Option<impl AsRef<[u8]>>) {
    let Some(value) = value.as_ref().map(AsRef::as_ref) else { return };
    match u8::try_from(value.len()) {
        Ok(len @ ..4) => writer.u8(kind << 2 | len),
        Ok(len) => writer.u8(XL | kind << 2 | len >> 6).u8(len << 2),
        Err(_) => return writer.fail(Error::TooLong),
    };
    writer.bytes(value);
}

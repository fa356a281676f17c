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
/// Values are not checked against their ranges: a responder answers a bad one with one of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Xid<'a> {
    pub reset: bool,
    pub version: Option<u8>,
    pub iov_ui: Option<u32>,
    pub iov_i: Option<u32>,
    /// In tenths of a second.
    pub t200: Option<u16>,
    pub n200: Option<u8>,
    pub n201_u: Option<u16>,
    pub n201_i: Option<u16>,
    /// In units of 16 octets, as is `mu`.
    pub md: Option<u16>,
    pub mu: Option<u16>,
    pub kd: Option<u8>,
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
                VERSION => keep_first(&mut xid.version, value, u8::from_be_bytes)?,
                IOV_UI => keep_first(&mut xid.iov_ui, value, u32::from_be_bytes)?,
                IOV_I => keep_first(&mut xid.iov_i, value, u32::from_be_bytes)?,
                T200 => keep_first(&mut xid.t200, value, u16::from_be_bytes)?,
                N200 => keep_first(&mut xid.n200, value, u8::from_be_bytes)?,
                N201_U => keep_first(&mut xid.n201_u, value, u16::from_be_bytes)?,
                N201_I => keep_first(&mut xid.n201_i, value, u16::from_be_bytes)?,
                MD => keep_first(&mut xid.md, value, u16::from_be_bytes)?,
                MU => keep_first(&mut xid.mu, value, u16::from_be_bytes)?,
                KD => keep_first(&mut xid.kd, value, u8::from_be_bytes)?,
                KU => keep_first(&mut xid.ku, value, u8::from_be_bytes)?,
                LAYER_3 => xid.layer_3 = xid.layer_3.or(Some(value)),
                RESET if at_start && value.is_empty() => xid.reset = true,
                RESET => return Err(Error::XidMalformed),
                _ => {}
            }
        }
        Ok(xid)
    }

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

fn keep_first<T, const N: usize>(
    field: &mut Option<T>,
    value: &[u8],
    read: fn([u8; N]) -> T,
) -> Result<(), Error> {
    field.get_or_insert(read(value.try_into().map_err(|_| Error::XidMalformed)?));
    Ok(())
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

//! SNDCP's XID parameters (TS 44.065 8), which ride in LLC's layer-3 parameter.
//!
//! A node compresses nothing. It must still answer each proposed entity, because a parameter that the
//! answer leaves out counts as accepted.

use crate::cursor::{Reader, Writer};
use crate::{Error, Nsapi};

const VERSION: u8 = 0;
const DATA_COMPRESSION: u8 = 1;
const HEADER_COMPRESSION: u8 = 2;

/// Only the version. With a Reset, a node says by this that its SNDCP entity is new, so that its N-PDU
/// numbers start at 0.
pub const RESTART: &[u8] = &[VERSION, 1, 0];

/// The field proposes a new entity, so it names an algorithm (6.5.1.1, 6.6.1.1).
const P: u8 = 0x80;
const ENTITY: u8 = 0x1F;

/// Writes the answer to `offer`: version 0, and each compression entity applicable to no NSAPI (6.8).
pub fn decline(offer: &[u8], out: &mut [u8]) -> Result<usize, Error> {
    let mut reader = Reader::new(offer, Error::XidMalformed);
    let mut writer = Writer::new(out);
    let mut answered = [false; 3];
    while !reader.is_empty() {
        let [kind, len] = reader.array()?;
        let value = reader.take(len.into())?;
        // Unknown parameters and repeats are ignored.
        if answered.get_mut(usize::from(kind)).is_none_or(|seen| core::mem::replace(seen, true)) {
            continue;
        }
        if kind == VERSION {
            writer.bytes(&[VERSION, 1, 0]);
            continue;
        }
        let entities = entities(value)?;
        let entities = (0..=ENTITY).filter(|entity| entities >> entity & 1 != 0);
        writer
            .u8(kind)
            .sized8(|writer| writer.each(entities, |writer, entity| writer.u8(entity).u8(2).u16(0)));
    }
    writer.finish()
}

/// The entity numbers in a list of compression fields, one bit each.
fn entities(fields: &[u8]) -> Result<u32, Error> {
    let mut reader = Reader::new(fields, Error::XidMalformed);
    let mut entities = 0;
    while !reader.is_empty() {
        let first = reader.u8()?;
        reader.take(usize::from(first & P != 0))?;
        let len = reader.u8()?;
        reader.take(len.into())?;
        entities |= 1 << (first & ENTITY);
    }
    Ok(entities)
}

/// Writes what a typical mobile offers for `nsapi`: V.42 bis for data and RFC 1144 for headers.
pub fn sample_offer(nsapi: Nsapi, out: &mut [u8]) -> Result<usize, Error> {
    let applicable = 1 << (nsapi.0 & 0xF);
    let mut writer = Writer::new(out);
    writer.bytes(&[VERSION, 1, 0]);
    // Entity 0, algorithm 0, DCOMP 1; both directions, 2048 codewords, strings of up to 20.
    writer.bytes(&[DATA_COMPRESSION, 10, P, 0, 7, 0x10]).u16(applicable).u8(3).u16(2048).u8(20);
    // Entity 0, algorithm 0, PCOMP 1 and 2; 16 state slots.
    writer.bytes(&[HEADER_COMPRESSION, 7, P, 0, 4, 0x12]).u16(applicable).u8(15).finish()
}

//! All that a datagram or a token has under its seal.

use baton_wire::Imsi;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::additions::Additions;
use super::body::Body;
use crate::model::notice::Role;

/// A version of this format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Version(u8);

impl Version {
    /// At most four bearers, and a relay takes each direction as a bearer of its own.
    pub(crate) const FIRST: Self = Self(1);
    pub(crate) const OWN: Self = Self(2);
}

/// The record, the version agreed with its sender, and what follows. A later version may append more.
fn read<R: DeserializeOwned, More: DeserializeOwned + Default>(octets: &[u8]) -> Option<(R, Version, More)> {
    match postcard::take_from_bytes(octets).ok()? {
        (record, []) => Some((record, Version::FIRST, More::default())),
        (record, rest) => {
            let (version, more): (Version, More) = postcard::from_bytes(rest).ok()?;
            Some((record, version.clamp(Version::FIRST, Version::OWN), more))
        }
    }
}

/// In a datagram.
pub(crate) struct Envelope<B> {
    /// The request's, which a response repeats.
    pub id: u64,
    /// The sender will never again send a request whose id is lower, so its answer may be forgotten.
    pub floor: u64,
    pub body: B,
}

impl Envelope<&Body> {
    pub(crate) fn write<'a>(&self, room: &'a mut [u8]) -> Option<&'a mut [u8]> {
        let body = if let Body::Details(_) = self.body { &Body::None } else { self.body };
        postcard::to_slice(&((self.id, body), Version::OWN, (self.floor, body.additions())), room).ok()
    }
}

impl Envelope<Body> {
    pub(crate) fn read(octets: &[u8]) -> Option<(Self, Version)> {
        let ((id, mut body), version, (floor, additions)): ((u64, Body), _, _) = read(octets)?;
        body.add(additions)?;
        Some((Self { id, floor, body }, version))
    }
}

/// In a token.
#[derive(Serialize, Deserialize)]
pub(crate) struct Parcel {
    pub imsi: Imsi,
    pub to: Role,
    pub messages: Vec<Carried>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Carried {
    /// The GTP-C message, without its Private Extension.
    pub datagram: Vec<u8>,
    pub id: u64,
    pub body: Body,
}

impl Parcel {
    pub(crate) fn write<'a>(&self, room: &'a mut [u8]) -> Option<&'a mut [u8]> {
        let additions: Vec<_> = self.messages.iter().map(|carried| carried.body.additions()).collect();
        postcard::to_slice(&(self, Version::OWN, additions), room).ok()
    }

    pub(crate) fn read(octets: &[u8]) -> Option<(Self, Version)> {
        let (mut parcel, version, additions): (Self, _, Vec<Additions>) = read(octets)?;
        parcel.messages.iter_mut().zip(additions).try_for_each(|(carried, more)| carried.body.add(more))?;
        Some((parcel, version))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_versions_additions_are_skipped_and_this_version_is_agreed() {
        let later = ((7u64, Body::TooLate), Version(9), (5u64, vec![(200u8, vec![1u8, 2])]), "yet more");
        let (envelope, version) = Envelope::read(&postcard::to_extend(&later, Vec::new()).unwrap()).unwrap();
        assert!(matches!(envelope, Envelope { id: 7, floor: 5, body: Body::TooLate }));
        assert_eq!(version, Version::OWN);
    }
}

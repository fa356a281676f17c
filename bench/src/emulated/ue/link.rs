//! A UE's end of one link: an LLC entity with SNDCP, a PDCP entity, or a bare tunnel.

use baton::mobile::Profile;
use baton_cipher::{Algorithm, Key};
use baton_engine::{Kind, Method, Number, Time, Window};

use super::arq::{Receiver, Transmitter};
use super::keys::{RootKey, bearer_input, ui_input};
use super::llc::Reassembly;
use crate::emulated::net::Ciphering;

/// One link of one bearer, counted from its first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LinkId(pub u32);

pub(super) struct Link {
    pub id: LinkId,
    pub kind: Kind,
    pub algorithm: Algorithm,
    pub key: Key,
    pub iov_ui: u32,
    /// N201-U.
    pub frame_size: u16,
    /// OC + V(U).
    pub up: Number,
    /// It ends at OC + V(UR). It is wider than the standard's, so that a later copy is still known.
    pub received: Window<4>,
    pub reassembly: Reassembly,
    pub abm: Option<Box<Abm>>,
}

/// What a link has besides in acknowledged mode.
#[derive(Default)]
pub(super) struct Abm {
    /// IOV-I, which comes with the node's SABM or UA.
    pub iov_i: Option<u32>,
    pub transmitter: Transmitter,
    pub receiver: Receiver,
    /// The N-PDU being put together.
    pub partial: Option<(u8, Vec<u8>)>,
    /// When T200 or T201 runs out, and how often it has in a row.
    pub deadline: Option<Time>,
    pub timeouts: u8,
}

impl Link {
    pub(super) fn new(id: LinkId, kind: Kind, profile: &Profile, key: &RootKey) -> Self {
        let algorithm = match kind {
            Kind::Gprs => profile.gprs_cipher,
            Kind::Lte => profile.lte_cipher,
            Kind::Tunnel => Algorithm::Eea0,
        };
        Self {
            id,
            kind,
            algorithm,
            key: key.for_cipher(algorithm),
            iov_ui: 0,
            frame_size: profile.frame_size,
            up: Number(0),
            received: Window::new(Number(0)),
            reassembly: Reassembly::default(),
            abm: (kind == Kind::Gprs && profile.gprs_method == Method::Acknowledged).then(Box::default),
        }
    }

    /// The same key, on a new IOV.
    pub(super) fn restarted(&self, id: LinkId, iov_ui: u32, frame_size: u16) -> Self {
        Self {
            id,
            key: self.key.clone(),
            iov_ui,
            frame_size,
            up: Number(0),
            received: Window::new(Number(0)),
            reassembly: Reassembly::default(),
            abm: self.abm.as_ref().map(|_| Box::default()),
            ..*self
        }
    }

    /// The inputs for the last `len` octets of the UI frame or PDCP PDU that has this count.
    pub(super) fn ciphering(&self, profile: &Profile, count: Number, len: usize) -> Option<Ciphering> {
        match self.kind {
            Kind::Gprs => self.ciphering_at(ui_input(self.iov_ui, profile.sapi, count.0), 0, len),
            _ => self.ciphering_at(count.0, bearer_input(profile.nsapi), len),
        }
    }

    pub(super) fn ciphering_at(&self, count: u32, bearer: u8, len: usize) -> Option<Ciphering> {
        let algorithm = self.algorithm;
        (!algorithm.is_null()).then(|| Ciphering { algorithm, key: self.key.clone(), count, bearer, len })
    }
}

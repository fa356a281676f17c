//! The UE's own key derivation (TS 33.401 annex A, over TS 33.220 B.2), and its ciphers' inputs.

use baton_cipher::{Algorithm, Key};
use baton_wire::{Nsapi, Sapi};
use ring::hmac;

use crate::emulated::setup::Setup;

const FC_NEXT_HOP: u8 = 0x12;
const FC_KENB_STAR: u8 = 0x13;
const FC_ALGORITHM_KEY: u8 = 0x15;
const UP_ENC_ALG: u8 = 0x05;

/// Kc, Kc128 or KeNB.
#[derive(Clone)]
pub(super) struct RootKey(pub Vec<u8>);

impl RootKey {
    fn kdf(&self, input: &[u8]) -> Vec<u8> {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.0), input).as_ref().into()
    }

    /// KeNB* (A.5).
    pub(super) fn for_target(&self, pci: u16, earfcn: u32) -> Self {
        let ([p0, p1], len) = (pci.to_be_bytes(), if earfcn > 0xFFFF { 3 } else { 2 });
        let earfcn = &earfcn.to_be_bytes()[4 - usize::from(len)..];
        Self(self.kdf(&[&[FC_KENB_STAR, p0, p1, 0, 2], earfcn, &[0, len]].concat()))
    }

    /// KUPenc (A.7), or a Kc as it is: twice over, if it has 64 bits (TS 55.216 6.2). A UE that has come to
    /// GSM from another technology derives its key like KUPenc, with 128 added to the algorithm's number.
    pub(super) fn for_cipher(&self, algorithm: Algorithm) -> Key {
        let name = algorithm.to_string();
        let number = name.bytes().last().map_or(0, |digit| digit - b'0');
        let octets = match (algorithm.is_gprs(), self.0.len()) {
            (true, 8 | 16) => self.0.repeat(2),
            (is_gprs, _) => {
                self.kdf(&[FC_ALGORITHM_KEY, UP_ENC_ALG, 0, 1, number + 128 * u8::from(is_gprs), 0, 1])
            }
        };
        Key::from(*octets.last_chunk::<16>().expect("each is that long"))
    }
}

/// NH (A.4), as a UE and its MME derive it: so many steps from the first KeNB, under a KASME that no node has.
pub(crate) fn next_hop_key(setup: &Setup, ue: usize, ncc: u8) -> Vec<u8> {
    let kasme = RootKey(setup.key(1 << 62 | ue as u64, 32));
    (0..ncc).fold(setup.key(ue as u64, 32), |before, _| {
        kasme.kdf(&[&[FC_NEXT_HOP], &before[..], &[0, 32]].concat())
    })
}

/// BEARER is the data radio bearer's identity less 1 (TS 36.323 5.6). EPS bearer 5 is on the first.
pub(super) fn bearer_input(eps_bearer: Nsapi) -> u8 {
    let radio_bearer = eps_bearer.0 - 4;
    radio_bearer - 1
}

/// The input for a UI frame whose count is LFN + OC (TS 44.064 A.2.1).
pub(super) fn ui_input(iov_ui: u32, sapi: Sapi, count: u32) -> u32 {
    let sx = (1 << 27) * u32::from(sapi.0) + (1 << 31);
    (iov_ui ^ sx).wrapping_add(count)
}

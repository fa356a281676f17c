//! LLC frames on SAPI 1, which carry mobility management and which the node ciphers itself.

use baton_cipher::{Algorithm, Ciphers, Direction, Job, Key};
use baton_wire::bssgp::{DlUnitdata, ImsiValue, Qos};
use baton_wire::llc::{self, Control, Header};
use baton_wire::{Imsi, Nu, Sapi, Tlli, ns};

use super::send::send;
use crate::model::config::CellNumber;
use crate::procedure::Env;

/// Signalling, which the BSS sends acknowledged (TS 48.018 11.3.28).
const SIGNALLING: Qos = Qos([0, 0, 0x20]);

#[derive(Clone, Copy)]
pub(crate) struct Keying<'a> {
    pub algorithm: Algorithm,
    pub key: &'a Key,
    pub iov_ui: u32,
    /// A count near that of the MS's next frame.
    pub near: u32,
}

pub(crate) struct GmmFrame {
    /// OC + N(U).
    pub count: u32,
    /// Empty in a frame that only shows where the MS is.
    pub message: Vec<u8>,
}

impl Keying<'_> {
    fn apply(self, ciphers: &mut Ciphers, count: u32, direction: Direction, data: &mut [u8]) {
        let count = llc::ui_cipher_input(self.iov_ui, Sapi::GMM, count);
        ciphers.apply([Job { algorithm: self.algorithm, key: self.key, count, bearer: 0, direction, data }]);
    }
}

impl GmmFrame {
    /// `None` if the frame is damaged, or ciphered and there is no `keying`.
    pub(crate) fn open(ciphers: &mut Ciphers, frame: &[u8], keying: Option<Keying>) -> Option<Self> {
        let ((header, information), mut frame) = (Header::parse(frame).ok()?, frame.to_vec());
        let (mut count, mut message) = (0, 0..0);
        if let Control::Ui { nu, ciphered, .. } = header.control {
            (count, message) = (nu.count_near(keying.map_or(0, |keying| keying.near)), information.clone());
            if ciphered {
                keying?.apply(ciphers, count, Direction::Up, &mut frame[information.start..]);
            }
        }
        let is_sound =
            ciphers.fcs(&frame[..header.fcs_coverage(information.len())]) == frame[information.end..];
        is_sound.then(|| Self { count, message: frame[message].into() })
    }

    /// A UI frame to the MS.
    pub(crate) fn seal(&self, ciphers: &mut Ciphers, keying: Option<Keying>) -> Vec<u8> {
        let keying = keying.filter(|keying| keying.algorithm != Algorithm::Gea0);
        let control =
            Control::Ui { nu: Nu::of_count(self.count), ciphered: keying.is_some(), protected: true };
        let mut frame = [&[0; llc::UI_HEADER_LEN][..], &self.message].concat();
        let _always_fits = Header { sapi: Sapi::GMM, cr: true, duplicate: false, control }.emit(&mut frame);
        frame.extend(ciphers.fcs(&frame));
        if let Some(keying) = keying {
            keying.apply(ciphers, self.count, Direction::Down, &mut frame[llc::UI_HEADER_LEN..]);
        }
        frame
    }
}

/// Sends a frame from `seal`.
pub(crate) fn send_gmm(env: &mut Env, (cell, tlli): (CellNumber, Tlli), imsi: Option<Imsi>, frame: &[u8]) {
    let bss = env.cells.get(&cell).and_then(|cell| cell.radio);
    let Some(bss) = bss.filter(|_| !env.blocked.contains(&cell)) else { return };
    let (header, imsi) =
        (DlUnitdata { qos: SIGNALLING, ..DlUnitdata::new(tlli) }, imsi.map_or(ImsiValue::NONE, Into::into));
    send(env, bss, |out| {
        let start = ns::emit_unitdata(out, cell.bvci())?;
        let start = start + header.emit_with(&mut out[start..], imsi, frame.len())?;
        out[start..][..frame.len()].copy_from_slice(frame);
        Ok(start + frame.len())
    });
}

//! UI frames that a BSS has returned undelivered become N-PDUs again.

use baton_cipher::Direction;
use baton_wire::llc::{self, Control};
use baton_wire::sndcp::{self, Unitdata};
use baton_wire::{NpduNumber, Nu};

use super::entity::{Llc, is_intact};
use super::reassembly::Reassembly;
use crate::buffer::Packet;
use crate::number::Number;
use crate::shared::Context;

/// How many turns of N(U) back a frame is looked for.
const TURNS: usize = 16;
const TURN: usize = 512;

/// The C/R bit of a frame's address. A mobile's own UI frames never have it.
const FROM_NETWORK: u8 = 0x40;

/// Frames come oldest first. The first few may end an N-PDU that the mobile has.
#[derive(Debug, Default)]
pub(crate) struct Returned {
    reassembly: Reassembly,
    /// The N-PDU whose first segment came last.
    begun: Option<NpduNumber>,
}

impl Returned {
    #[inline]
    pub(crate) fn is_one(frame: &[u8]) -> bool {
        llc::is_ui(frame) && frame[0] & FROM_NETWORK != 0
    }

    /// Returns the N-PDU that this frame of `link` completes.
    pub(crate) fn take(
        &mut self,
        link: &Llc,
        cx: &mut Context,
        mut frame: Packet,
    ) -> Option<(Packet, NpduNumber)> {
        let segment = link.reopen(cx, &mut frame);
        let Some(header) = segment.filter(|header| header.first || self.begun == Some(header.npdu)) else {
            cx.consume(frame);
            return None;
        };
        self.begun = Some(header.npdu);
        Some((self.reassembly.accept(cx, header, frame)?, header.npdu))
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        self.reassembly.abandon(cx);
    }
}

impl Llc {
    /// Undoes what `send` did to a segment. Only the FCS tells which turn of N(U) it was sent in.
    fn reopen(&self, cx: &mut Context, frame: &mut Packet) -> Option<Unitdata> {
        let (header, information) = llc::Header::parse(frame).ok()?;
        let Control::Ui { nu, .. } = header.control else { return None };
        let last = self.state.down.0.checked_sub(1)?;
        let latest = last.checked_sub(nu.distance(Nu::of_count(last)).into())?;
        (0..=latest).rev().step_by(TURN).take(TURNS).find(|&count| {
            let ciphering = self.ciphering(Number(count), llc::UI_HEADER_LEN as u8);
            cx.shared.ciphers.apply(ciphering.as_ref().map(|it| it.job(Direction::Down, frame)));
            let fits = is_intact(cx, &header, frame);
            cx.shared
                .ciphers
                .apply(ciphering.as_ref().filter(|_| !fits).map(|it| it.job(Direction::Down, frame)));
            fits
        })?;
        frame.narrow(information.start, information.len());
        let (sndcp::Header::Unitdata(segment), data) = sndcp::Header::parse(frame).ok()? else { return None };
        frame.narrow(data, frame.len());
        Some(segment)
    }
}

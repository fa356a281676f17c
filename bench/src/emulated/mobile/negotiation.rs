//! The mobile's side of XID (TS 44.064 8.5.3), and its other unnumbered frames.

use baton_engine::Kind;
use baton_wire::llc::{self, Control, INITIAL_FRAME_SIZE, Unnumbered, Xid};
use baton_wire::sndcp;

use super::Mobile;
use super::link::{is_intact, unnumbered};
use crate::emulated::alarms::Alarm;
use crate::emulated::env::{Env, Frame, LegId};

const TRIES: u8 = 30;

impl Mobile {
    pub(super) fn hear_control(&mut self, env: &mut Env, leg: LegId, frame: &Frame) {
        let parsed =
            llc::Header::parse(&frame.bytes).ok().filter(|_| is_intact(&env.net.ciphers, &frame.bytes));
        let Some((
            llc::Header { control: Control::U { function: Unnumbered::Xid, .. }, cr, .. },
            information,
        )) = parsed
        else {
            return env.tally.dropped("mobile_rejected", 1);
        };
        // It cannot answer while it is between cells, and the node asks again.
        let (Ok(xid), true) = (Xid::parse(&frame.bytes[information]), leg == self.serving && !self.is_away())
        else {
            return;
        };
        match (cr, xid.iov_ui) {
            (true, Some(iov_ui)) => self.restart_link(env, frame.flow, iov_ui),
            (true, None) => env.tally.dropped("mobile_rejected", 1),
            (false, _) => {
                if let Some((link, size)) = self.serving_link(frame.flow).zip(xid.n201_u) {
                    link.frame_size = size;
                }
            }
        }
    }

    fn restart_link(&mut self, env: &mut Env, place: usize, iov_ui: u32) {
        let (id, profile) = (self.flows[place].next_link(), self.flows[place].profile);
        let Some(link) = self.serving_link(place) else { return };
        let input = |iov| llc::ui_cipher_input(iov, profile.sapi, 0);
        match input(iov_ui).wrapping_sub(input(link.iov_ui)) as i32 {
            // A late copy of an earlier command: going back would use a keystream again.
            ..0 => return,
            0 => {}
            1.. => {
                let fresh = link.restarted(id, iov_ui, INITIAL_FRAME_SIZE);
                self.flows[place].links.push(fresh);
                self.bind(env, self.serving, place, id);
                self.start_negotiating(env, place);
            }
        }
        self.send_xid(env, place, true, Xid { iov_ui: Some(iov_ui), ..Xid::default() });
    }

    /// Asks for the flow's own frame size, if its link has another.
    pub(super) fn start_negotiating(&mut self, env: &mut Env, place: usize) {
        if self.wants_negotiation(place) {
            env.alarm(self.index, env.setup.timers().t200.0, Alarm::Xid(place, 0));
        }
    }

    fn wants_negotiation(&mut self, place: usize) -> bool {
        let wanted = self.flows[place].profile.frame_size;
        self.serving_link(place).is_some_and(|link| link.kind == Kind::Gprs && link.frame_size != wanted)
    }

    pub(super) fn negotiate(&mut self, env: &mut Env, place: usize, tries: u8) {
        if self.motion.is_some() || tries == TRIES || !self.wants_negotiation(place) {
            return;
        }
        let (profile, mut offer) = (self.flows[place].profile, [0; 64]);
        let layer_3 = sndcp::xid::sample_offer(profile.nsapi, &mut offer).ok().map(|len| &offer[..len]);
        self.send_xid(env, place, false, Xid { n201_u: Some(profile.frame_size), layer_3, ..Xid::default() });
        env.alarm(self.index, env.setup.timers().t200.0, Alarm::Xid(place, tries + 1));
    }

    fn send_xid(&mut self, env: &mut Env, place: usize, response: bool, xid: Xid) {
        let mut room = [0; 128];
        let len = xid.emit(&mut room).expect("a mobile's XID is short");
        let frame =
            unnumbered(env, &self.flows[place].profile, place, Unnumbered::Xid, response, &room[..len]);
        self.serving_leg().send_uplink(env, frame);
    }

    /// Tells the node that a frame had the duplicate flag outside a handover.
    pub(super) fn reject_flag(&mut self, env: &mut Env, leg: LegId, frame: &Frame) {
        env.tally.dropped("mobile_stray_flag", 1);
        if leg == self.serving && !self.is_away() {
            let report = [frame.bytes[1], frame.bytes[2], 0, 0, 0, 0, 0, 0, 0, 0b100];
            let frame =
                unnumbered(env, &self.flows[frame.flow].profile, frame.flow, Unnumbered::Frmr, true, &report);
            self.serving_leg().send_uplink(env, frame);
        }
    }
}

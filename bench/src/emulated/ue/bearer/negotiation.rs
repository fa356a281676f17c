//! The MS's side of XID (TS 44.064 8.5.3), and its other unnumbered frames.

use baton_engine::{Kind, Number};
use baton_wire::llc::{self, Control, INITIAL_FRAME_SIZE, Unnumbered, Xid};
use baton_wire::sndcp;

use super::state::Bearer;
use crate::emulated::air::{Carries, Channel};
use crate::emulated::alarms::UeTimer;
use crate::emulated::env::Env;
use crate::emulated::ue::keys::ui_input;
use crate::emulated::ue::llc::is_intact;

const TRIES: u8 = 30;

impl Bearer {
    pub(super) fn hear_control(&mut self, env: &mut Env, channel: Channel, frame: &[u8]) {
        let parsed = llc::Header::parse(frame).ok().filter(|_| is_intact(&env.net.ciphers, frame));
        let is_xid = |control| matches!(control, Control::U { function: Unnumbered::Xid, .. });
        let Some((header, information)) = parsed.filter(|(header, _)| is_xid(header.control)) else {
            return env.dropped("mobile_rejected", 1);
        };
        // It cannot answer while it is between cells, and the node asks again.
        let (Ok(xid), true) = (Xid::parse(&frame[information]), self.is_on(channel)) else { return };
        match (header.cr, xid.iov_ui, xid.n201_u) {
            (true, Some(iov_ui), _) if env.setup.strict => self.reset(env, iov_ui),
            (true, Some(iov_ui), _) => self.reset_in_place(env, iov_ui, xid.layer_3.is_some()),
            (true, None, _) => env.dropped("mobile_rejected", 1),
            (false, _, Some(size)) => self.serving_link().frame_size = size,
            (false, _, None) => {}
        }
    }

    /// A standard MS starts all its counts again at every Reset, and says only that it has (8.5.3.1).
    fn reset(&mut self, env: &mut Env, iov_ui: u32) {
        self.restart_link(env, iov_ui);
        self.up_next = Number(0);
        self.send_xid(env, Unnumbered::Xid, true, Xid::default());
    }

    /// An MS that delivers by N-PDU number keeps its numbers, unless the node `renumbers` its own. It says
    /// which Reset it answers.
    fn reset_in_place(&mut self, env: &mut Env, iov_ui: u32, renumbers: bool) {
        let (sapi, mut owed) = (self.profile.sapi, None);
        match ui_input(iov_ui, sapi, 0).wrapping_sub(ui_input(self.serving_link().iov_ui, sapi, 0)) as i32 {
            // A late copy of an earlier command: going back would use a keystream again.
            ..0 => return,
            0 => {}
            1.. => {
                owed = self.unacknowledged().filter(|_| !renumbers);
                self.restart_link(env, iov_ui);
                if renumbers {
                    self.renumber_downlink(env);
                }
            }
        }
        self.send_xid(env, Unnumbered::Xid, true, Xid { iov_ui: Some(iov_ui), ..Xid::default() });
        // SNDCP still has the N-PDUs that were never acknowledged, and a node with its numbers drops repeats.
        if let Some(first) = owed {
            self.resume_uplink(env, |number| !number.precedes(first));
        }
    }

    fn restart_link(&mut self, env: &mut Env, iov_ui: u32) {
        let id = self.next_link();
        let fresh = self.serving_link().restarted(id, iov_ui, INITIAL_FRAME_SIZE);
        self.links.push(fresh);
        self.bindings[0].link = id;
        self.prune();
        self.log_key(env, 0, false);
        self.start_negotiating(env);
    }

    /// Asks for the bearer's own frame size in a while, if its link has another.
    pub(super) fn start_negotiating(&mut self, env: &mut Env) {
        if self.wants_negotiation() {
            self.await_answer(env, UeTimer::Xid(self.flow, 0));
        }
    }

    fn wants_negotiation(&mut self) -> bool {
        let wanted = self.profile.frame_size;
        let link = self.serving_link();
        link.kind == Kind::Gprs && link.frame_size != wanted
    }

    pub(in crate::emulated::ue) fn negotiate(&mut self, env: &mut Env, tries: u8) {
        if self.is_away || tries == TRIES || !self.wants_negotiation() {
            return;
        }
        let mut offer = [0; 64];
        let layer_3 = sndcp::xid::sample_offer(self.profile.nsapi, &mut offer).ok().map(|len| &offer[..len]);
        let xid = Xid { n201_u: Some(self.profile.frame_size), layer_3, ..Xid::default() };
        self.send_xid(env, Unnumbered::Xid, false, xid);
        self.await_answer(env, UeTimer::Xid(self.flow, tries + 1));
    }

    /// Sends XID, SABM or UA, with these parameters.
    pub(super) fn send_xid(&self, env: &mut Env, function: Unnumbered, response: bool, xid: Xid) {
        let mut room = [0; 128];
        let len = xid.emit(&mut room).expect("an MS's parameters are short");
        let carries = if function == Unnumbered::Xid { Carries::Control } else { Carries::Repeatable };
        self.transmit_control(
            env,
            response,
            Control::U { poll_final: true, function },
            &room[..len],
            carries,
        );
    }

    /// Any frame answers a page, and NULL is the one for an MS with nothing to say (6.4.1.7).
    pub(in crate::emulated::ue) fn answer_page(&self, env: &mut Env) {
        if !self.is_away {
            let control = Control::U { poll_final: false, function: Unnumbered::Null };
            self.transmit_control(env, false, control, &[], Carries::Control);
        }
    }

    /// Tells the node that a frame had the duplicate flag outside a handover.
    pub(super) fn reject_flag(&self, env: &mut Env, channel: Channel, frame: &[u8]) {
        env.dropped("mobile_stray_flag", 1);
        if self.is_on(channel) {
            let report = [frame[1], frame[2], 0, 0, 0, 0, 0, 0, 0, 0b100];
            let control = Control::U { poll_final: true, function: Unnumbered::Frmr };
            self.transmit_control(env, true, control, &report, Carries::Control);
        }
    }
}

//! The one NS-VC to a BSS: reset, blocking and test (TS 48.016 7.2 to 7.4).

use std::net::IpAddr;
use std::time::Duration;

use baton_engine::Time;
use baton_wire::{Nsvci, ns};

use super::send::ns_status;
use crate::model::notice::{Notice, Plane};
use crate::procedure::Env;

/// The standard's Tns-test, Tns-alive and NS-ALIVE-RETRIES.
const TEST: Duration = Duration::from_secs(30);
const ALIVE: Duration = Duration::from_secs(3);
const RETRIES: u32 = 10;

#[derive(Default)]
pub(super) struct Nsvc {
    /// Known from its reset.
    pub nsvci: Option<Nsvci>,
    pub blocked: bool,
    pub dead: bool,
    /// The BSS has not reset anything since this node started, so it takes its cells to be known.
    pub stale: bool,
    /// When the next NS-ALIVE goes.
    pub due: Time,
    /// NS-ALIVEs without an answer.
    unanswered: u32,
}

impl Nsvc {
    /// A link that the BSS already uses.
    pub(super) fn found(now: Time) -> Self {
        Self { stale: true, due: now, ..Self::default() }
    }

    pub(super) fn is_cut_off(&self) -> bool {
        self.blocked || self.dead
    }

    /// False if the PDU was refused, and so must not be acknowledged.
    pub(super) fn receive(&mut self, env: &mut Env, bss: IpAddr, pdu: &ns::Pdu) -> bool {
        let was_dead = self.dead;
        match *pdu {
            ns::Pdu::Reset { nsvci, .. } => {
                *self = Self { nsvci: Some(nsvci), blocked: true, due: env.now, ..Self::default() }
            }
            ns::Pdu::Block { nsvci, .. } if self.nsvci.is_some_and(|known| known != nsvci) => {
                ns_status(env, bss, ns::Cause::NSVC_UNKNOWN, Some(nsvci), None);
                return false;
            }
            ns::Pdu::Block { nsvci, .. } => (self.nsvci, self.blocked) = (Some(nsvci), true),
            ns::Pdu::Unblock => self.blocked = false,
            ns::Pdu::AliveAck => (self.dead, self.unanswered, self.due) = (false, 0, env.now + TEST),
            _ => {}
        }
        if was_dead && !self.dead {
            env.notify(Notice::PathUp { host: bss, plane: Plane::Gb });
        }
        true
    }

    /// Counts the NS-ALIVE that is due. True if the link has just died.
    pub(super) fn test(&mut self, env: &mut Env, bss: IpAddr) -> bool {
        let has_died = !self.dead && self.unanswered > RETRIES;
        (self.unanswered, self.due) = (self.unanswered.saturating_add(1), env.now + ALIVE);
        if has_died {
            self.dead = true;
            env.notify(Notice::PathDown { host: bss, plane: Plane::Gb });
        }
        has_died
    }
}

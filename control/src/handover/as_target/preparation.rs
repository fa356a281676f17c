//! The preparation phase, from the Forward Relocation Request until its response (TS 48.018 8a.5).

use std::time::Duration;

use baton_engine::{Inlet, Kind, Step};
use baton_wire::gtpc::{Cause as GtpCause, Message};
use baton_wire::{GtpSn, Teid};

use super::state::{Stage, Target, endpoints};
use crate::format::peer::{Admission, Body, ForBss};
use crate::gtpc::Caller;
use crate::handover::admission::link_start;
use crate::procedure::Env;
use crate::radio::{self, Ciphering};
use crate::ue::Ue;

impl Target {
    pub(super) fn begin(&mut self, ue: &Ue, env: &mut Env) {
        // Sooner than the source gives up, so that it learns the true cause.
        self.clock.begin(env, env.schedule.patience * 4 / 5);
        self.reserve(ue, env, env.schedule.first);
    }

    /// Asks the radio for room. One that has the UE already answers with `Complete` too.
    pub(super) fn reserve(&mut self, ue: &Ue, env: &mut Env, wait: Duration) {
        let link = self
            .contexts
            .first()
            .and_then(|bearer| Some((bearer.profile, link_start(ue.kind(), bearer, self.rekeyed).1?)));
        let message = radio::Message::Reserve {
            imsi: ue.imsi,
            source: self.source_cell,
            teids: ue.bearers.iter().map(|bearer| bearer.id.teid(Inlet::Radio)).collect(),
            ciphering: link
                .map(|(profile, link)| Ciphering { algorithm: profile.gprs_cipher, iov_ui: link.iov_ui }),
        };
        // To a standard BSS a request that it has answered would be a new one.
        if matches!(self.stage, Stage::Reserving(_)) || !env.is_standard_bss(ue.cell) {
            env.relay_to_radio(ue, self.attempt, message, self.transfer.as_ref());
        }
        self.clock.wake_to_repeat(ue, env, wait);
    }

    pub(super) fn reserved(&mut self, ue: &mut Ue, env: &mut Env, caller: Caller, teids: &[Teid]) {
        if ue.kind() != Kind::Gprs && teids.len() != ue.bearers.len() {
            return;
        }
        ue.bearers.iter_mut().zip(teids).for_each(|(bearer, &teid)| bearer.radio_teid = teid);
        let mut links = Vec::new();
        for (bearer, context) in ue.bearers.iter().zip(&self.contexts) {
            let (start, link) = link_start(ue.kind(), context, self.rekeyed);
            let spec = ue.bearer_spec(bearer, start, env.is_standard_bss(ue.cell));
            let role = baton_engine::Target::new(
                context.plan,
                self.forwarder,
                context.status,
                context.last_sn.map(GtpSn::new),
            );
            let role = role.on(&spec.link);
            env.step(bearer.id, Step::Install(spec, Some(role)));
            links.push(link);
        }
        let message = Message::ForwardRelocationResponse {
            cause: GtpCause::Accepted,
            control: Some(env.own(ue.teid())),
            forwarding: endpoints(&ue.bearers, env, Inlet::ForwardedDownlink),
        };
        let admission = Admission {
            tlli: ue.access.id().into(),
            radio: env.hosts.address(ue.radio),
            links,
            bss: ForBss { transfer: ue.transfer().cloned(), gmm: None }.encode(),
            ncc: self.ncc,
        };
        env.respond(caller, self.source.teid, message, Body::Admission(admission));
        // Later than the source's own timer, so that it is the source that cancels.
        let timers = env.config.timers;
        let source_takes = timers.completion.0 + env.schedule.patience + env.schedule.brief * 2;
        self.clock.answered(ue, env);
        self.stage = Stage::Awaiting;
        self.clock.begin(env, source_takes + env.slack(self.peer) * 4);
        self.clock.wake_to_repeat(ue, env, timers.poll());
    }
}

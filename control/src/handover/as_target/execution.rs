//! The execution phase, from the UE's arrival until its path is switched (TS 43.129 5.1.3.3,
//! TS 29.060 7.3.3, TS 29.274 7.2.7).

use std::ops::Range;

use baton_engine::{Inlet, Report, Step};
use baton_wire::Teid;
use baton_wire::gtpc::{Details, Message, Version};

use super::state::{Stage, Target, endpoints};
use crate::format::peer::{Body, SnStatus};
use crate::gtpc::{Destination, Exchange, Purpose, Response};
use crate::handover::input::{Next, accepted};
use crate::procedure::{Cause, Env, Party, UeEvent};
use crate::ue::Ue;

/// Gives the workers the source's SN status.
pub(super) fn take_status(ue: &Ue, env: &mut Env, statuses: Vec<SnStatus>) {
    for SnStatus { place, status } in statuses {
        if let Some(bearer) = ue.bearers.get(usize::from(place)) {
            env.step(bearer.id, Step::Status(status));
        }
    }
}

impl Target {
    pub(super) fn report(&mut self, ue: &Ue, env: &mut Env, reports: &[Report]) {
        if !std::mem::replace(&mut self.reported, true) {
            ue.bearers
                .iter()
                .zip(reports)
                .for_each(|(bearer, &report)| env.step(bearer.id, Step::Report(report)));
        }
    }

    pub(super) fn arrive(&mut self, ue: &Ue, env: &mut Env) -> Next {
        if let Stage::Releasing(Some(caller)) = self.stage {
            self.answer_cancel(env, caller, true);
        }
        env.step_all(ue, || Step::Arrived);
        env.request(
            self.source,
            Purpose::Unheeded,
            Message::ForwardRelocationComplete,
            Body::Attempt(self.attempt),
        );
        // Update PDP Context names one bearer, and Modify Bearer all of them.
        let version = ue.gateway_version();
        let per_message = if version == Version::V2 { ue.bearers.len() } else { 1 };
        for (index, bearers) in ue.bearers.chunks(per_message).enumerate() {
            let old = env.to_gateway(&bearers[0], version);
            let address = env.cells.get(&ue.cell).and_then(|cell| cell.gateway).unwrap_or(old.address);
            let pdn =
                ue.subscription.pdn.as_ref().filter(|_| version == Version::V2 && address != old.address);
            let session = pdn.and_then(|pdn| pdn.session(ue.imsi));
            self.old_gateway = session.is_some().then_some(old);
            let to = Destination { address, teid: if session.is_some() { Teid(0) } else { old.teid }, ..old };
            let message = Message::PathSwitchRequest {
                control: env.own(ue.teid()),
                bearers: endpoints(bearers, env, Inlet::Core),
            };
            let exchange = Exchange::PathSwitch(index as u8, (index + bearers.len()) as u8);
            let qos = ue.subscription.qos(bearers[0].nsapi()).try_into().ok();
            let details = Details { qos, location: env.location(ue), session, ..Details::default() };
            env.ask(ue, to, exchange, message, Body::Details(details.into()));
            self.unswitched += 1;
        }
        self.stage = Stage::Arrived;
        self.expect_source(ue, env);
        Next::Arrived
    }

    /// The source needs Complete, its radio's report, and then to get its status and its last packets through.
    pub(super) fn expect_source(&mut self, ue: &Ue, env: &mut Env) {
        // The last step is left for `doubt_source`, which no token could carry.
        self.is_doubtful = self.peer.is_by_token();
        let steps = (env.schedule.brief + env.slack(self.peer)) * if self.is_doubtful { 3 } else { 2 };
        self.clock.begin(env, steps + env.config.timers.marker.0);
        self.clock.wake(ue, env, env.schedule.first);
    }

    /// Asks whether the source still waits for its radio, before doing without it.
    pub(super) fn doubt_source(&mut self, ue: &Ue, env: &mut Env) {
        let message = Message::ForwardContext { bearers: Default::default() };
        env.ask(ue, self.source, Exchange::Progress, message, Body::SnStatus(self.attempt, Vec::new()));
        self.is_doubtful = true;
        self.clock.begin(env, env.schedule.brief);
        self.clock.wake_at_limit(ue, env);
    }

    pub(super) fn switched(
        &mut self,
        ue: &mut Ue,
        env: &mut Env,
        places: Range<usize>,
        response: Response,
    ) -> Result<(), Cause> {
        self.unswitched -= 1;
        let (Message::PathSwitchResponse { control, bearers, .. }, Body::Details(details)) =
            accepted(response, Party::Gateway)?
        else {
            return Err(Cause::WrongAnswer(Party::Gateway));
        };
        if self.old_gateway.is_some() && control.is_none() {
            return Err(Cause::TunnelsMissing(Party::Gateway));
        }
        for bearer in &mut ue.bearers[places] {
            let named = bearers.iter().find(|named| named.nsapi == bearer.nsapi() || named.nsapi.0 == 0);
            let user = named.map(|named| env.hosts.tunnel(named.endpoint)).transpose()?;
            bearer.gateway_user = user.unwrap_or(bearer.gateway_user);
            bearer.gateway_control = control
                .map(|control| env.hosts.tunnel(control))
                .transpose()?
                .unwrap_or(bearer.gateway_control);
            env.step(bearer.id, Step::Switched(user));
            ue.subscription.negotiate(bearer.nsapi(), details.qos.as_deref());
            if details.refused.contains(&bearer.nsapi()) {
                env.raise(ue.owner, UeEvent::BearerLost(bearer.nsapi(), Cause::NotSwitched));
            }
        }
        // Only now does the source get the last of its packets.
        if matches!(self.stage, Stage::Arrived)
            && !self.is_orphan
            && self.clock.elapsed(env) > env.schedule.first
        {
            self.expect_source(ue, env);
        }
        Ok(())
    }
}

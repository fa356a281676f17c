//! The five procedures, as the stages that a handover goes through.

use baton::text::Span;
use baton_cipher::Direction;

use super::env::{Alarm, Env};
use super::findings::Rule;
use super::orders::{News, Order};
use super::plan::{Carries, Procedure};
use super::session::{Handover, OldTunnel, Session, Stage};
use crate::load::{Phase, nanos};

impl Session {
    pub(super) fn begin(&mut self, env: &mut Env) {
        self.record_interruption(env);
        env.tally.attempted += 1;
        env.tally.findings.watch(self.index);
        self.enter(Phase::Duplicating);
        (self.leg, self.is_watched) = (self.leg + 1, true);
        (self.old_tunnel, self.awaits_new_path) = (OldTunnel::Open, None);
        let procedure = env.plan.procedure;
        self.handover = Some(Box::new(Handover { holds: !procedure.buffers(), ..Handover::default() }));
        let order = match procedure {
            Procedure::PathSwitch => return self.leave(env),
            Procedure::Indirect => Order::OpenForwarding(self.own(&env.plan, Carries::Forwarded, 0)),
            Procedure::Buffered => Order::Buffer { reports: false },
            Procedure::Paging => Order::Buffer { reports: true },
            Procedure::Duplicate => {
                self.awaits_new_path = Some(env.now);
                Order::Duplicate(self.own(&env.plan, Carries::Downlink, 0))
            }
        };
        env.orders.push_back((self.index, order));
    }

    pub(super) fn hear(&mut self, env: &mut Env, news: News) {
        if let News::Established { uplink, downlink } = news {
            [uplink].iter().chain(&downlink).for_each(|tunnel| env.link.allow(tunnel.address));
            (self.uplink, self.downlink) = (Some(uplink), downlink);
        }
        let is_paging = env.plan.procedure == Procedure::Paging;
        // A late report may be for an earlier idle period, so only their number tells of one too many.
        if is_paging && news == News::DataWaiting {
            if self.reports >= self.leg {
                let periods = self.leg;
                let example = || format!("there were more reports than its {periods} idle periods");
                return env.raise(Rule::ReportRepeated, self.index, None, example);
            }
            self.reports += 1;
        }
        let Some(handover) = &mut self.handover else { return };
        match (handover.stage, news) {
            (Stage::Idle, News::DataWaiting) => self.leave(env),
            (Stage::Preparing, News::DataWaiting) => handover.is_reported = true,
            (Stage::Preparing, News::Forwarding(tunnel)) => {
                env.link.allow(tunnel.address);
                handover.tunnel = Some(tunnel);
                self.leave(env);
            }
            // The report may overtake the answer.
            (Stage::Preparing, News::Done) if is_paging && !handover.is_reported => {
                handover.stage = Stage::Idle;
                env.alarm((self.index, self.leg), env.plan.patience, Alarm::Unpaged);
            }
            (Stage::Preparing, News::Done) => self.leave(env),
            (Stage::Switching, News::Done) => {
                env.tally.signalling.record(nanos(env.now.since(handover.requested)));
                handover.stage = Stage::Settling;
                env.alarm((self.index, self.leg), env.plan.patience, Alarm::Unsettled);
                self.settle(env);
            }
            (Stage::Clearing, News::Done) => self.end(env),
            _ => {}
        }
    }

    /// An alarm of the latest handover.
    pub(super) fn ring(&mut self, env: &mut Env, alarm: Alarm) {
        match (alarm, self.handover.as_deref()) {
            (Alarm::GapOver, _) => self.arrive(env),
            (Alarm::Unpaged, Some(Handover { stage: Stage::Idle, episode, .. })) => {
                let (patience, waited) = (env.plan.patience, env.now.since(episode.began));
                match episode.offered {
                    // Nobody calls, so the UE comes back by itself.
                    0 => {}
                    _ if waited < patience => {
                        return env.alarm((self.index, self.leg), patience - waited, Alarm::Unpaged);
                    }
                    offered => env.raise(Rule::ReportMissing, self.index, None, || {
                        format!("{offered} packets were sent in {}, and no report came", Span(patience))
                    }),
                }
                self.leave(env);
            }
            (Alarm::Unsettled, Some(Handover { stage: Stage::Settling, .. })) => {
                self.blame_silence(env);
                self.release_fresh(env);
                self.finish(env);
            }
            (Alarm::Forget, _) => {
                self.is_watched = false;
                env.tally.findings.forget(self.index);
            }
            _ => {}
        }
    }

    fn leave(&mut self, env: &mut Env) {
        self.handover.iter_mut().for_each(|handover| handover.stage = Stage::Away);
        env.alarm((self.index, self.leg), env.plan.gap, Alarm::GapOver);
    }

    /// The UE is at the target, which asks for the path (TS 23.401 5.5.1.1.2, step 1).
    fn arrive(&mut self, env: &mut Env) {
        let (target, procedure) = (self.own(&env.plan, Carries::Downlink, 0), env.plan.procedure);
        let Some(handover) = &mut self.handover else { return };
        (handover.stage, handover.requested) = (Stage::Switching, env.now);
        if procedure != Procedure::Duplicate {
            self.awaits_new_path = Some(env.now);
        }
        // An End Marker that came before it was asked for is not waited for again.
        if env.expects_markers && !procedure.buffers() {
            env.tally.markers_expected += 1;
            handover.owes_marker = self.old_tunnel == OldTunnel::Open;
            env.tally.markers_received += u64::from(!handover.owes_marker);
        }
        let order = if procedure.buffers() { Order::Resume(target) } else { Order::Switch(target) };
        env.orders.push_back((self.index, order));
        let (holds, uplink) = (handover.holds, std::mem::take(&mut handover.uplink));
        for packet in std::mem::take(&mut handover.forwarded) {
            self.hand_to_ue(env, &packet);
        }
        uplink.into_iter().for_each(|id| self.send(env, id, Direction::Up));
        if !holds {
            self.release_fresh(env);
        }
    }

    /// Finishes the handover if the gateway has answered, and nothing more is awaited.
    pub(super) fn settle(&mut self, env: &mut Env) {
        let Some(handover) = self.handover.as_deref().filter(|it| it.stage == Stage::Settling) else {
            return;
        };
        if !handover.holds && handover.episode.is_whole(env.plan.procedure) {
            self.finish(env);
        }
    }

    /// Names what never came.
    fn blame_silence(&mut self, env: &mut Env) {
        let (old, patience) = (self.own(&env.plan, Carries::Downlink, 1), Span(env.plan.patience));
        let Some(handover) = &mut self.handover else { return };
        let unclaimed = &mut env.unclaimed_markers[usize::from(old.address != env.plan.hosts.stations[0])];
        match std::mem::take(&mut handover.owes_marker) {
            true if *unclaimed > 0 => *unclaimed -= 1,
            true => env.raise(Rule::MarkerMissing, self.index, None, || {
                format!("none came to TEID {} at {} within {patience} of the answer", old.teid, old.address)
            }),
            false => {}
        }
        if let Some(tunnel) = handover.tunnel.filter(|_| self.old_tunnel != OldTunnel::Open) {
            env.raise(Rule::MarkerNotRelayed, self.index, None, || {
                format!(
                    "the source sent one to TEID {}, and the target had none after {patience}",
                    tunnel.teid
                )
            });
        }
        let episode = &handover.episode;
        if env.plan.procedure.buffers() && episode.has_overflowed() && !episode.is_blamed {
            let (depth, lost) = (episode.depth(), episode.offered - episode.came);
            env.tally.buffer_depth = env.tally.buffer_depth.max(Some(depth));
            env.raise(Rule::BufferOverflow, self.index, None, || {
                format!("the buffer held {depth} packets, and {lost} more were lost")
            });
        }
    }

    fn finish(&mut self, env: &mut Env) {
        let Some(handover) = &mut self.handover else { return };
        let (episode, (went, came)) = (&handover.episode, handover.relayed);
        if env.plan.procedure == Procedure::Duplicate && !episode.is_whole(Procedure::Duplicate) {
            env.raise(Rule::CopyMissing, self.index, None, || {
                format!(
                    "the source got {} packets in the gap, and the target {} copies",
                    episode.on_old_tunnel, episode.copies
                )
            });
        }
        if came < went {
            let bits = env.plan.sn_bits.mask().count_ones();
            env.raise(Rule::ForwardedDropped, self.index, None, || {
                format!("{went} went in with {bits}-bit PDCP numbers, and {came} came out")
            });
        }
        match handover.tunnel.take() {
            Some(_) => {
                handover.stage = Stage::Clearing;
                env.orders.push_back((self.index, Order::CloseForwarding));
            }
            None => self.end(env),
        }
    }

    fn end(&mut self, env: &mut Env) {
        (self.handover, self.phase) = (None, Phase::After);
        env.tally.completed += 1;
        env.ended.push(self.index);
        env.alarm((self.index, self.leg), env.plan.patience, Alarm::Forget);
    }
}

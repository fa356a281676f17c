//! One turn of the node: what the workers have brought, then whatever is due.

use std::time::Duration;

use baton_engine::Time;
use baton_wire::gtpc::Message;
use baton_wire::gtpu;

use super::handovers::{Initiator, Order};
use super::parts::Node;
use crate::format::peer::Body;
use crate::gtpc::{Probe, Purpose};
use crate::handover::Input;
use crate::model::config::CellNumber;
use crate::model::notice::{Notice, Plane};
use crate::model::request::Reply;
use crate::policy::roster::Action;
use crate::procedure::{Effect, UeEvent};

/// How much of each kind of work one turn does, so that a thread shared with workers stays prompt.
const QUOTA: usize = 32;

/// Once this many orders wait for the workers, only as many more frames are read: each may add an answer.
const UNHEEDED: usize = 1 << 14;

/// A longer time between two turns is a stall.
const STALL: Duration = Duration::from_millis(100);

impl Node {
    /// Does a bounded amount of whatever is due. False if there was nothing.
    pub fn turn(&mut self, now: Time) -> bool {
        // While the node did not run, others waited for it. That is not their lateness.
        let stall = now.since(self.env.now).saturating_sub(STALL);
        self.timers.postpone(stall, &mut self.contexts);
        self.gtpc.postpone(stall);
        self.env.now = now;
        let (mut work, mut backlogged) = (0, false);
        for worker in 0..self.workers.handles.len() {
            let done = self.hear(worker);
            (work, backlogged) = (work + done, backlogged || done >= QUOTA);
        }
        // What a timer waits for may be among the messages not yet read, so those get a head start.
        let head_start =
            if backlogged || !stall.is_zero() { self.env.config.timers.retransmit.nanos() } else { 0 };
        work += self.run_timers(Time(now.0.saturating_sub(head_start)));
        work += self.repeat(usize::MAX, |node| node.handovers.begin_next(&mut node.env, &mut node.contexts));
        work += self.repeat(8 * QUOTA, |node| {
            node.saving.release(&mut node.env).map(|event| event.map(|event| node.on_event(event))).is_some()
        });
        self.publish();
        work += self.trace.poll(&self.env, &self.contexts, &mut self.workers);
        let waiting: usize = self.workers.handles.iter_mut().map(|worker| worker.flush()).sum();
        self.is_backlogged = waiting >= UNHEEDED;
        if !self.is_backlogged {
            self.unheeded = 0;
        }
        work + waiting > 0
    }

    /// Takes up to `quota` inputs from `next`, each with all its effects, and returns how many.
    fn repeat(&mut self, quota: usize, mut next: impl FnMut(&mut Self) -> bool) -> usize {
        let mut done = 0;
        while done < quota && next(self) {
            self.drain();
            done += 1;
        }
        done
    }

    fn hear(&mut self, worker: usize) -> usize {
        let events = self.repeat(QUOTA, |node| {
            node.workers.handles[worker].bulletin().map(|bulletin| node.on_bulletin(bulletin)).is_some()
        });
        let mut frame = std::mem::take(&mut self.frame);
        let frames = self.repeat(2 * QUOTA - events, |node| {
            let has_frame = node.workers.handles[worker].incoming(&mut frame);
            node.unheeded += usize::from(has_frame);
            if has_frame && node.trace.is_on() {
                node.trace.hear(&node.env, &node.contexts, &node.gtpc, &frame);
            }
            match has_frame {
                true if node.unheeded > UNHEEDED => node.env.count("signalling_overload"),
                true => node.on_frame(&frame),
                false => {}
            }
            has_frame
        });
        self.frame = frame;
        self.trace.finish_hearing();
        events + frames
    }

    fn run_timers(&mut self, now: Time) -> usize {
        let mut work = self.repeat(QUOTA, |node| {
            node.gtpc.expire(now).map(|purpose| node.on_response(purpose, None)).is_some()
        });
        self.env.effects.extend(self.gtpc.paths.news.drain(..).map(Effect::Notify));
        work += self.repeat(2 * QUOTA - work, |node| {
            node.timers
                .pop(now, &mut node.contexts)
                .map(|due| due.map(|owner| node.step(owner, Input::Timer)))
                .is_some()
        });
        work += self.repeat(QUOTA, |node| node.mobiles.poll(&mut node.env, &mut node.contexts));
        self.handovers.relays.expire(&mut self.env);
        self.workers.refresh(now, &self.env.hosts);
        self.probe_paths();
        self.gb.poll(&mut self.env);
        self.indications.poll(&mut self.env, &self.contexts);
        self.drain();
        work += self.follow_policy();
        self.calls.report_loads(&mut self.env);
        self.env.push(Effect::Post(0));
        self.drain();
        work
    }

    fn probe_paths(&mut self) {
        let (env, paths) = (&mut self.env, &mut self.gtpc.paths);
        let used = || {
            let tunnels =
                self.contexts.bearers().flat_map(|(_, bearer)| [bearer.gateway_control, bearer.gateway_user]);
            tunnels.map(|tunnel| env.hosts.address(tunnel.path)).collect()
        };
        for probe in paths.poll(env.now, &mut env.random, used) {
            match probe {
                Probe::Control(to) => {
                    env.request(to, Purpose::Echo(to.address), Message::EchoRequest, Body::None)
                }
                Probe::User(host, sequence) => {
                    let mut request = [0; 16];
                    if let Ok(len) = gtpu::echo_request(&mut request, sequence) {
                        env.send(host, gtpu::PORT, &request[..len]);
                    }
                }
                Probe::Silent(host) => {
                    env.effects.extend(paths.ended(env.now, host, Plane::User, false).map(Effect::Notify))
                }
            }
        }
    }

    /// Carries out what policy has decided, and returns how much that was.
    pub(super) fn follow_policy(&mut self) -> usize {
        self.repeat(QUOTA, |node| {
            let Some(action) = node.calls.poll(&node.env) else { return false };
            let (Action::Move { call, .. } | Action::Drop { call }) = action;
            match (action, node.contexts.serving(call).map(|context| context.ue.owner)) {
                (Action::Move { domain, .. }, owner) => {
                    let order = Order {
                        attempt: None,
                        cell: CellNumber(domain.cell as u16),
                        initiator: Initiator::Policy,
                    };
                    if owner.is_none_or(|owner| node.start(owner, order).is_err()) {
                        node.calls.stay(&node.env, call);
                    }
                }
                (Action::Drop { .. }, Some(owner)) => {
                    node.env.raise(owner, UeEvent::Release);
                    node.env.notify(Notice::Dropped { imsi: call });
                }
                (Action::Drop { .. }, None) => {}
            }
            true
        })
    }

    /// Gives the replies that have become ready.
    fn publish(&mut self) {
        self.driven.answer(&mut self.env, &self.contexts, &mut self.gtpc);
        self.capture.poll(&mut self.env, &mut self.workers);
        if let Some((tickets, counted)) = self.census.poll(&mut self.workers.handles) {
            let status = self.status(counted);
            tickets
                .into_iter()
                .for_each(|ticket| self.env.reply(ticket, Ok(Reply::Status(status.clone().into()))));
        }
        self.drain();
    }
}

//! All the UEs, whose downlink is deciphered together.

use baton_cipher::{Direction, prefetch};
use baton_engine::BURST;

use super::bearer::Heard;
use super::handover::Ue;
use crate::emulated::air::{Channel, Down};
use crate::emulated::alarms::UeTimer;
use crate::emulated::depth::Depth;
use crate::emulated::env::Env;
use crate::emulated::subscription::Subscription;
use crate::load::traffic::PacketId;

#[derive(Default)]
pub(crate) struct Ues {
    ues: Vec<Ue>,
    heard: Vec<Heard>,
}

impl Ues {
    pub(crate) fn attach(&mut self, env: &mut Env, subscription: &Subscription) {
        self.ues.push(Ue::new(env, self.ues.len(), subscription));
    }

    pub(crate) fn prefetch(&self, ue: usize, flow: usize, depth: Depth) {
        let Some(ue) = self.ues.get(ue) else { return };
        match depth {
            Depth::Zero => prefetch(ue),
            Depth::One => ue.bearers.get(flow).into_iter().for_each(prefetch),
            Depth::Two => ue.bearers.get(flow).into_iter().for_each(|bearer| bearer.prefetch_links()),
        }
    }

    pub(crate) fn offer(&mut self, env: &mut Env, ue: usize, flow: usize, id: PacketId) {
        self.ues[ue].bearers[flow].offer(env, id);
    }

    pub(crate) fn ring(&mut self, env: &mut Env, ue: usize, timer: UeTimer) {
        self.ues[ue].ring(env, timer);
    }

    /// Data waits for `decipher`.
    pub(crate) fn hear(&mut self, env: &mut Env, channel: Channel, message: Down) {
        let bearers = &self.ues[channel.ue].bearers;
        let is_data =
            matches!(&message, Down::Pdu(frame) if !bearers[frame.flow].is_control(channel, &frame.bytes));
        if !is_data || self.heard.len() >= 2 * BURST {
            self.decipher(env);
        }
        let ue = &mut self.ues[channel.ue];
        match message {
            Down::Pdu(frame) => self.heard.extend(ue.bearers[frame.flow].hear(env, channel, frame)),
            Down::Command(command) => ue.obey(env, channel, *command),
            Down::Page => ue.bearers[0].answer_page(env),
            Down::Grant(usf) => ue.take_grant(env, channel.attempt, usf),
            Down::Reject => ue.turn_back(env, channel.attempt),
        }
    }

    pub(crate) fn decipher(&mut self, env: &mut Env) {
        if self.heard.is_empty() {
            return;
        }
        let all = self.heard.iter_mut();
        let jobs = all
            .filter_map(|heard| Some(heard.ciphering.as_ref()?.job(Direction::Down, &mut heard.frame.bytes)));
        env.net.ciphers.apply(jobs);
        for heard in self.heard.drain(..) {
            self.ues[heard.channel.ue].bearers[heard.frame.flow].deciphered(env, heard);
        }
    }
}

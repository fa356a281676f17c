//! The moves and cancels that an operator asks for during a simulation.

use std::time::Duration;

use baton::config::CellNumber;
use baton::request::Request;
use baton_engine::{Kind, Time};
use fastrand::Rng;

use super::case::{Case, START};
use crate::emulated::Subscription;

pub(super) struct Operator {
    random: Rng,
    orders: Vec<(Time, Request)>,
    moves_seen: u64,
}

impl Operator {
    pub(super) fn new(Case { setup, ordered_moves, .. }: &Case, mut random: Rng) -> Self {
        let order = |_| {
            let imsi = Subscription::imsi(random.usize(..setup.mobiles()));
            let cell = CellNumber(2 + random.u16(..setup.sites().len() as u16));
            (START + setup.duration.mul_f64(random.f64()), Request::Handover { imsi, cell })
        };
        let orders = (0..*ordered_moves).map(order).collect();
        Self { random, orders, moves_seen: 0 }
    }

    /// Sometimes cancels a move that has just begun: at any point, or just as it completes.
    pub(super) fn watch(&mut self, Case { setup, cancels, .. }: &Case, now: Time, moves: u64) {
        if std::mem::replace(&mut self.moves_seen, moves) == moves || self.random.f64() >= *cancels {
            return;
        }
        let radio = setup.radio;
        let arrival = radio.gap + radio.access(Kind::Gprs) + radio.delay + 2 * setup.backhaul_delay;
        let near = arrival - setup.backhaul_delay + Duration::from_micros(self.random.u64(..200));
        let at = now + if self.random.bool() { near } else { arrival.mul_f64(1.2 * self.random.f64()) };
        self.orders
            .extend((0..setup.mobiles()).map(|mobile| (at, Request::Cancel(Subscription::imsi(mobile)))));
    }

    /// Each is for every node, since the operator does not know which has the mobile.
    pub(super) fn take_due(&mut self, now: Time) -> Vec<Request> {
        self.orders.extract_if(.., |(at, _)| *at <= now).map(|(_, request)| request).collect()
    }

    pub(super) fn next_due(&self) -> Time {
        self.orders.iter().map(|(at, _)| *at).min().unwrap_or(Time::NEVER)
    }
}

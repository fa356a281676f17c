//! The control thread's end of a worker's queues.

use std::collections::VecDeque;

use baton_engine::{Command, Counters, Event, Interface, PathId};
use rtrb::{Consumer, Producer};

use super::pipe::{Inlet, Outlet};
use super::{Mark, Tap};
use crate::PortCounters;

/// A worker's totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub engine: Counters,
    pub port: PortCounters,
}

pub(super) enum Order {
    Command(Command),
    /// Send the next datagram of the signalling pipe.
    Signal {
        path: PathId,
        source_port: u16,
        port: u16,
    },
    Count,
    Tap(Box<Tap>),
    TapAlso(Mark),
    EndTap,
}

/// Commands and signalling reach the worker in the order given. What its queues cannot take yet
/// waits here, so nothing is refused and nothing blocks.
pub struct Handle {
    pub(super) orders: Producer<Order>,
    pub(super) outgoing: Inlet,
    pub(super) events: Consumer<Event>,
    pub(super) incoming: Outlet,
    pub(super) totals: Consumer<Totals>,
    pub(super) taps: Consumer<Box<Tap>>,
    pub(super) waiting: VecDeque<(Order, Vec<u8>)>,
}

impl Handle {
    pub fn command(&mut self, command: Command) {
        self.order(Order::Command(command), &[]);
    }

    /// Sends a UDP datagram through the worker's port.
    pub fn signal(&mut self, path: PathId, source_port: u16, port: u16, payload: &[u8]) {
        self.order(Order::Signal { path, source_port, port }, payload);
    }

    /// Asks for `totals`. Only one request may be outstanding.
    pub fn request_totals(&mut self) {
        self.order(Order::Count, &[]);
    }

    /// Lends a tap, which comes back from `finished_tap` when it is full or ended. One at a time.
    pub fn tap(&mut self, tap: Box<Tap>) {
        self.order(Order::Tap(tap), &[]);
    }

    pub fn tap_also(&mut self, mark: Mark) {
        self.order(Order::TapAlso(mark), &[]);
    }

    pub fn end_tap(&mut self) {
        self.order(Order::EndTap, &[]);
    }

    pub fn finished_tap(&mut self) -> Option<Box<Tap>> {
        self.taps.pop().ok()
    }

    fn order(&mut self, order: Order, payload: &[u8]) {
        let refused = if self.waiting.is_empty() { self.offer(order, payload) } else { Some(order) };
        self.waiting.extend(refused.map(|order| (order, payload.to_vec())));
    }

    fn offer(&mut self, order: Order, payload: &[u8]) -> Option<Order> {
        if self.orders.is_full()
            || matches!(order, Order::Signal { .. }) && !self.outgoing.push(payload, Interface::default())
        {
            return Some(order);
        }
        self.orders.push(order).err().map(|rtrb::PushError::Full(order)| order)
    }

    /// Passes on what has been waiting, and returns how many orders still are.
    pub fn flush(&mut self) -> usize {
        while let Some((order, payload)) = self.waiting.pop_front() {
            if let Some(order) = self.offer(order, &payload) {
                self.waiting.push_front((order, payload));
                break;
            }
        }
        if self.waiting.is_empty() {
            self.waiting.shrink_to(1024);
        }
        self.waiting.len()
    }

    pub fn event(&mut self) -> Option<Event> {
        self.events.pop().ok()
    }

    /// Puts the next signalling frame that the worker received in `frame`, if there is one.
    pub fn incoming(&mut self, frame: &mut Vec<u8>) -> bool {
        frame.clear();
        self.incoming.pop(|front, back, _| frame.extend(front.iter().chain(back))).is_some()
    }

    pub fn totals(&mut self) -> Option<Totals> {
        self.totals.pop().ok()
    }
}

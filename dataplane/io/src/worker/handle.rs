//! The control thread's end of a worker's queues.

use std::collections::VecDeque;

use baton_engine::rules::{self, Gateway};
use baton_engine::{Bulletin, Engine, Event, Interface, PathId};
use rtrb::{Consumer, Producer};

use super::hand_off::{Introduction, wake};
use super::machine::Machine;
use super::pipe::{Inlet, Outlet};
use super::stopwatch::{Dial, Residence};
use super::tap::{Mark, Tap};
use super::trace::{Clue, Tracer};

pub(super) enum Order<C> {
    Command(C),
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
    Trace(Option<Box<Tracer>>),
    Heed(Clue, bool),
}

/// Commands and signalling reach the worker in the order given. What its queues cannot take yet
/// waits here, so nothing is refused and nothing blocks.
pub struct Handle<M: Machine = Engine> {
    pub(super) orders: Producer<Order<M::Command>>,
    pub(super) outgoing: Inlet,
    pub(super) events: Consumer<M::Event>,
    pub(super) incoming: Outlet,
    pub(super) totals: Consumer<M::Totals>,
    pub(super) dial: Option<Dial>,
    pub(super) taps: Consumer<Box<Tap>>,
    /// Those that the worker has done with, to be freed here.
    pub(super) tracers: Consumer<Box<Tracer>>,
    pub(super) waiting: VecDeque<(Order<M::Command>, Vec<u8>)>,
    pub(super) worker: Introduction,
    /// The worker has been given an order since it was last woken.
    pub(super) has_news: bool,
}

impl Handle<Engine> {
    /// The oldest of all that the engine has told.
    pub fn bulletin(&mut self) -> Option<Bulletin> {
        self.events.pop().ok()
    }

    /// The next event from the engine. The other bulletins before it are forgotten.
    pub fn event(&mut self) -> Option<Event> {
        std::iter::from_fn(|| self.bulletin()).find_map(Bulletin::into_event)
    }
}

#[doc(hidden)]
impl Handle<Gateway> {
    pub fn event(&mut self) -> Option<rules::Event> {
        self.events.pop().ok()
    }
}

impl<M: Machine> Handle<M> {
    /// Gives the worker's engine a command.
    pub fn command(&mut self, command: impl Into<M::Command>) {
        self.order(Order::Command(command.into()), &[]);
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

    /// Has the tap take these frames too.
    pub fn tap_also(&mut self, mark: Mark) {
        self.order(Order::TapAlso(mark), &[]);
    }

    /// Asks for the tap back.
    pub fn end_tap(&mut self) {
        self.order(Order::EndTap, &[]);
    }

    /// The tap, once it is full or ended.
    pub fn finished_tap(&mut self) -> Option<Box<Tap>> {
        self.taps.pop().ok()
    }

    /// Lends a tracer in place of any other, or ends the trace.
    #[doc(hidden)]
    pub fn trace(&mut self, tracer: Option<Box<Tracer>>) {
        self.order(Order::Trace(tracer), &[]);
    }

    /// Has the tracer tell of the frames with this clue, or no longer.
    #[doc(hidden)]
    pub fn heed(&mut self, clue: Clue, is_wanted: bool) {
        self.order(Order::Heed(clue, is_wanted), &[]);
    }

    /// Orders are large, so this and `offer` are inlined, and one is built where it will lie.
    #[inline(always)]
    fn order(&mut self, order: Order<M::Command>, payload: &[u8]) {
        let refused = if self.waiting.is_empty() { self.offer(order, payload) } else { Some(order) };
        if let Some(order) = refused {
            self.waiting.push_back((order, payload.to_vec()));
        }
    }

    #[inline(always)]
    fn offer(&mut self, order: Order<M::Command>, payload: &[u8]) -> Option<Order<M::Command>> {
        if self.orders.is_full()
            || matches!(order, Order::Signal { .. }) && !self.outgoing.push(payload, Interface::default())
        {
            return Some(order);
        }
        self.has_news = true;
        self.orders.push(order).err().map(|rtrb::PushError::Full(order)| order)
    }

    /// Passes on what has been waiting, wakes the worker if it has news, and returns how many orders still are.
    pub fn flush(&mut self) -> usize {
        while self.tracers.pop().is_ok() {}
        while let Some((order, payload)) = self.waiting.pop_front() {
            if let Some(order) = self.offer(order, &payload) {
                self.waiting.push_front((order, payload));
                break;
            }
        }
        if std::mem::take(&mut self.has_news) {
            wake(&self.worker);
        }
        if self.waiting.is_empty() {
            self.waiting.shrink_to(1024);
        }
        self.waiting.len()
    }

    /// Puts the next signalling frame that the worker received in `frame`, if there is one.
    pub fn incoming(&mut self, frame: &mut Vec<u8>) -> bool {
        frame.clear();
        self.incoming.pop(|front, back, _| frame.extend(front.iter().chain(back))).is_some()
    }

    /// Adds to `total` the residence that was recorded between the last two answers to `request_totals`.
    #[doc(hidden)]
    pub fn add_residence(&mut self, total: &mut Residence) {
        self.dial.iter_mut().for_each(|dial| dial.read(total));
    }

    /// The answer to `request_totals`, once it has come.
    pub fn totals(&mut self) -> Option<M::Totals> {
        self.totals.pop().ok()
    }
}

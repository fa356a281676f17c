//! A worker for each role. They are not generic, so that the loop is compiled here, beside the ports.

use baton_engine::rules::Gateway;
use baton_engine::{Engine, Time};

use super::handle::Handle;
use super::machine::Machine;
use super::stopwatch::{Stopwatch, stopwatch};
use super::turn::{Loop, connect};
use crate::port::Port;

/// A gateway does little else with a packet, so it times only a sample. An odd number keeps step with no
/// usual pattern of traffic.
const GATEWAY_SAMPLING: u8 = 7;

/// An access node's engine, with its ends of the queues.
pub struct Worker(Loop<Engine>, Option<Stopwatch>);

/// A gateway's engine, with its ends of the queues.
#[doc(hidden)]
pub struct GatewayWorker(Loop<Gateway>, Stopwatch);

/// The control thread's end of a `GatewayWorker`'s queues.
#[doc(hidden)]
pub type GatewayHandle = Handle<Gateway>;

/// Joins a node's engines to each other and to its control thread. Each queue holds about `depth` items.
pub fn workers(engines: Vec<Engine>, depth: usize) -> (Vec<Worker>, Vec<Handle>) {
    timed(engines, depth, 1, |turning, watch| Worker(turning, Some(watch)))
}

/// As `workers`, for a gateway.
#[doc(hidden)]
pub fn gateway_workers(engines: Vec<Gateway>, depth: usize) -> (Vec<GatewayWorker>, Vec<GatewayHandle>) {
    timed(engines, depth, GATEWAY_SAMPLING, GatewayWorker)
}

fn timed<M: Machine, W>(
    engines: Vec<M>,
    depth: usize,
    every: u8,
    worker: impl Fn(Loop<M>, Stopwatch) -> W,
) -> (Vec<W>, Vec<Handle<M>>) {
    let (loops, handles) = connect(engines, depth);
    let timed = |(turning, handle)| {
        let (watch, dial) = stopwatch(every);
        (worker(turning, watch), Handle { dial: Some(dial), ..handle })
    };
    loops.into_iter().zip(handles).map(timed).unzip()
}

impl Worker {
    /// One turn of the loop. False if there was nothing to do.
    pub fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        match &mut self.1 {
            Some(watch) => self.0.turn(now, &mut watch.around(port, |_, _, _| {})),
            None => self.0.turn(now, port),
        }
    }

    /// One turn, and then a short step towards keystream that will be needed, if there is time for it. False
    /// if there was nothing to do.
    #[doc(hidden)]
    pub fn poll(&mut self, now: Time, port: &mut dyn Port) -> bool {
        let worked = self.turn(now, port);
        self.0.engine.work_ahead(!worked) || worked
    }

    /// For a bench, which puts it around the port itself, to calibrate it with a delay on the inside.
    #[doc(hidden)]
    pub fn take_stopwatch(&mut self) -> Option<Stopwatch> {
        self.1.take()
    }

    /// For a simulation to inspect.
    #[doc(hidden)]
    pub fn engine(&self) -> &Engine {
        &self.0.engine
    }
}

impl GatewayWorker {
    /// One turn of the loop. False if there was nothing to do.
    pub fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        self.0.turn(now, &mut self.1.around(port, |_, _, _| {}))
    }

    /// For a simulation to inspect.
    pub fn engine(&self) -> &Gateway {
        &self.0.engine
    }
}

/// A worker of either role, for the thread that runs it.
#[doc(hidden)]
pub trait Turn: Send {
    /// One turn of the loop. False if there was nothing to do.
    fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool;
}

impl Turn for Worker {
    fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        Self::turn(self, now, port)
    }
}

impl Turn for GatewayWorker {
    fn turn(&mut self, now: Time, port: &mut dyn Port) -> bool {
        Self::turn(self, now, port)
    }
}

//! Starts and ends a node's one trace.

use std::time::{Duration, SystemTime};

use baton_engine::Time;
use baton_io::{Handle, Machine};
use serde::Serialize;

use super::running::Running;
use super::views::{Page, Started};
use crate::model::request::Refusal;

/// A trace that nobody has read for this long ends, so that none is left running.
const LEASE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) enum Call {
    /// With the subscriber as events will name it.
    Start(Option<String>),
    Read(u64),
    Stop(u64),
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Told {
    Started(Started),
    Page(Page),
}

#[derive(Default)]
pub(crate) struct Tracing {
    pub running: Option<Box<Running>>,
    /// Of the latest trace.
    id: u64,
    end: Time,
}

impl Tracing {
    /// A new trace takes the place of the last, whose reader may be gone without a word. `clock` is
    /// read with `now`, so that the events of two nodes fall in order.
    pub(crate) fn take<M: Machine>(
        &mut self,
        (now, clock): (Time, SystemTime),
        call: Call,
        node: &str,
        handles: &mut [Handle<M>],
    ) -> Result<Told, Refusal> {
        let (id, lease) = match call {
            Call::Start(subscriber) => {
                let since_1970 = clock.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
                let epoch = since_1970.saturating_sub(now.since(Time(0)));
                self.running = Some(Running::start(subscriber, epoch, handles).into());
                (self.id, self.end) = (self.id + 1, now + LEASE);
                return Ok(Told::Started(Started { id: self.id, node: node.into() }));
            }
            Call::Read(id) => (id, LEASE),
            Call::Stop(id) => (id, Duration::ZERO),
        };
        match &mut self.running {
            Some(running) if id == self.id => {
                let page = running.take_page(now);
                self.end = now + lease;
                self.expire(now, handles);
                Ok(Told::Page(page))
            }
            _ if (1..self.id).contains(&id) => {
                Err(Refusal::Conflict("a later trace has taken its place".into()))
            }
            _ => Err(Refusal::NotFound(format!(
                "there is no trace {id}; one ends at a restart, and after {} s unread",
                LEASE.as_secs()
            ))),
        }
    }

    pub(crate) fn expire<M: Machine>(&mut self, now: Time, handles: &mut [Handle<M>]) {
        if self.running.take_if(|_| now >= self.end).is_some() {
            handles.iter_mut().for_each(|handle| handle.trace(None));
        }
    }
}

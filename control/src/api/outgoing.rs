//! From a request to an HTTP request, at the client.

use std::fmt::Display;

use serde::Serialize;

use super::bodies::*;
use super::http::MAX_BATCH;
use super::routes::Operation;
use crate::model::request::{Capture, Handoff, Request};
use crate::policy::roster::{Record, Request as Asked};
use crate::text::Span;

pub(super) struct Outgoing {
    pub operation: Operation,
    pub target: String,
    pub body: Vec<u8>,
}

impl Outgoing {
    pub(super) fn new(operation: Operation, parameters: &[&dyn Display]) -> Self {
        Self { operation, target: operation.route().with(parameters), body: Vec::new() }
    }

    pub(super) fn page(mut self, from: Option<u64>, limit: usize) -> Self {
        self.target += &format!("?limit={}", limit.min(MAX_BATCH));
        self.target.extend(from.map(|from| format!("&from={from}")));
        self
    }

    pub(super) fn json(self, body: impl Serialize) -> serde_json::Result<Self> {
        Ok(Self { body: serde_json::to_vec(&body)?, ..self })
    }

    pub(super) fn of(request: Request) -> serde_json::Result<Self> {
        match request {
            Request::Status => Ok(Self::new(Operation::Status, &[])),
            Request::List { from, limit } => {
                Ok(Self::new(Operation::List, &[]).page(Some(from as u64), limit))
            }
            Request::Add(mobiles) => Self::new(Operation::Add, &[]).json(NewMobiles { mobiles }),
            Request::Remove(imsis) => Self::new(Operation::RemoveMany, &[]).json(Imsis { imsis }),
            Request::Show(imsi) => Ok(Self::new(Operation::Show, &[&imsi])),
            Request::Handover { imsi, cell } => {
                Self::new(Operation::Handover, &[&imsi]).json(Target { cell })
            }
            Request::Cancel(imsi) => Ok(Self::new(Operation::Cancel, &[&imsi])),
            Request::Secrets { peer, secrets } => {
                Self::new(Operation::Secrets, &[&peer]).json(Secrets { secrets })
            }
            Request::Draining(draining) => Self::new(Operation::Draining, &[]).json(Draining { draining }),
            Request::Prepare { imsi, cell } => Self::new(Operation::Prepare, &[&imsi]).json(Target { cell }),
            Request::Step { imsi, handoff: Handoff { step, token } } => {
                Self::new(Operation::Step, &[&imsi, &step]).json(Carried { token })
            }
            Request::Withdraw(imsi) => Ok(Self::new(Operation::Withdraw, &[&imsi])),
            Request::Rekey { imsi, key, iov_ui } => {
                Self::new(Operation::Rekey, &[&imsi]).json(NewKey { key, iov_ui })
            }
            Request::Capture(Capture { imsi, nsapi, frames, duration, .. }) => {
                Self::new(Operation::Capture, &[&imsi]).json(NewCapture {
                    nsapi,
                    frames,
                    duration: Span(duration),
                })
            }
            Request::Policy(asked) => Self::of_policy(asked),
        }
    }

    fn of_policy(asked: Asked) -> serde_json::Result<Self> {
        match asked {
            Asked::Policy => Ok(Self::new(Operation::Policy, &[])),
            Asked::SetPolicy { text } => Self::new(Operation::SetPolicy, &[]).json(PolicyText { text }),
            Asked::DryRun { text, after } => Self::new(Operation::DryRun, &[]).json(Trial { text, after }),
            Asked::Decisions { limit } => {
                Ok(Self::new(Operation::Decisions, &[]).page(None, limit.unwrap_or(MAX_BATCH)))
            }
            Asked::Counts => Ok(Self::new(Operation::Counts, &[])),
            Asked::Domains => Ok(Self::new(Operation::Domains, &[])),
            Asked::SetDomain(domain) => Self::new(Operation::SetDomain, &[&domain.id]).json(domain),
            Asked::Open { domain } => Ok(Self::new(Operation::Open, &[&domain])),
            Asked::Close { domain } => Ok(Self::new(Operation::Close, &[&domain])),
            Asked::SetLoad { domain, other_load } => {
                Self::new(Operation::SetLoad, &[&domain]).json(Load { other_load })
            }
            Asked::Call { imsi } => Ok(Self::new(Operation::Call, &[&imsi])),
            Asked::SetCall(Record { imsi, domain, call, hold }) => {
                Self::new(Operation::SetCall, &[&imsi]).json(NewCall { domain, call, hold })
            }
            Asked::RemoveCall { imsi } => Ok(Self::new(Operation::RemoveCall, &[&imsi])),
            Asked::Trigger { imsi, trigger, quality } => {
                Self::new(Operation::Trigger, &[&imsi]).json(NewTrigger { trigger, quality })
            }
        }
    }
}

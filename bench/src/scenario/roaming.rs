//! A plan for a run in which the nodes' policy moves the mobiles: domains, calls, and what happens when.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use baton::policy::roster::{self, Domain, Request};
use baton::policy::{Call, Policy};
use baton::text::{Document, Share, Span, find_word, quoted, suggest};
use serde::Deserialize;

use crate::emulated::Setup;

/// Each may hold a policy, and is marked on the report's plot.
const MOST_EVENTS: usize = 1000;

#[derive(Deserialize)]
struct File {
    policy: PathBuf,
    domain: Vec<Domain>,
    call: Vec<Call>,
    #[serde(default)]
    event: Vec<Written>,
}

#[derive(Deserialize)]
struct Written {
    at: Span,
    label: String,
    #[serde(default)]
    open: Vec<String>,
    #[serde(default)]
    close: Vec<String>,
    #[serde(default)]
    other_load: BTreeMap<String, Share>,
    policy: Option<PathBuf>,
}

/// What an operator asks of both nodes, some time after the load begins.
pub(crate) struct Event {
    pub at: Duration,
    pub label: String,
    pub requests: Vec<Request>,
}

pub(crate) struct Plan {
    pub policy: Policy,
    pub domains: Vec<Domain>,
    /// In order of time.
    pub events: Vec<Event>,
}

impl Plan {
    /// Reads a plan, and gives `setup`'s mobiles their calls and their first cells.
    pub(crate) fn read(path: &Path, setup: &mut Setup) -> Result<Self> {
        let (document, sites) = (Document::read_toml(path)?, setup.sites());
        let File { policy, domain: domains, call: calls, event } = document.parse()?;
        let read_policy = |file: &Path| Policy::read(path.with_file_name("").join(file));
        let check_cell = |domain: &Domain| {
            let sites = sites.iter().filter(|site| site.technology == domain.technology);
            let cells: Vec<_> = sites.map(|site| u32::from(site.number.0)).collect();
            let unknown = || format!("the run's {} cells are {cells:?}", domain.technology);
            cells.contains(&domain.cell).then_some(()).ok_or_else(unknown)
        };
        roster::check_domains(&domains, check_cell)
            .map_err(|(key, cause)| document.error_at(&format!("domain.{key}"), cause))?;
        for (place, call) in calls.iter().enumerate() {
            call.check().map_err(|(key, cause)| document.error_at(&format!("call.{place}.{key}"), cause))?;
        }
        if event.len() > MOST_EVENTS {
            let cause = format!("a plan has at most {MOST_EVENTS} events");
            bail!(document.error_at(&format!("event.{MOST_EVENTS}"), cause));
        }
        let is_home = |site: &&crate::emulated::Site| {
            site.node == 0
                && domains.iter().any(|domain| domain.open && domain.cell == u32::from(site.number.0))
        };
        (setup.homes, setup.calls) = (sites.iter().filter(is_home).copied().collect(), calls);
        if setup.homes.is_empty() || setup.calls.is_empty() {
            bail!(document.error_at(
                "domain",
                "a plan needs a call, and an open domain in an even cell, where calls begin"
            ));
        }
        let (mut events, ids) = (Vec::new(), domains.iter().map(|domain| &*domain.id).collect::<Vec<_>>());
        for (place, Written { at, label, open, close, other_load, policy }) in event.into_iter().enumerate() {
            let known = |key, id: &str| match find_word(id, &ids, |id| id) {
                Some(found) => Ok(ids[found].to_owned()),
                None => Err(document.error_at(
                    &format!("event.{place}.{key}"),
                    format!("there is no domain {}; {}", quoted(id), suggest(id, &ids)),
                )),
            };
            let open = open.iter().map(|id| known("open", id).map(|domain| Request::Open { domain }));
            let close = close.iter().map(|id| known("close", id).map(|domain| Request::Close { domain }));
            let load = other_load.iter().map(|(id, &other_load)| {
                known("other_load", id).map(|domain| Request::SetLoad { domain, other_load })
            });
            let policy = (policy.iter()).map(|file| {
                read_policy(file).map(|policy| Request::SetPolicy { text: policy.text().into() })
            });
            let requests = open.chain(close).chain(load).chain(policy).collect::<Result<_, _>>()?;
            events.push(Event { at: at.0, label, requests });
        }
        events.sort_by_key(|event| event.at);
        Ok(Self { policy: read_policy(&policy)?, domains, events })
    }
}

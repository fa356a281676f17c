//! A plan for a run in which the nodes' policy moves the mobiles: domains, calls, and what happens when.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use baton::policy::roster::{Domain, Request};
use baton::policy::{Call, Policy};
use baton::text::{Document, Share, Span};
use serde::Deserialize;

use crate::world::Setup;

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
        for (place, domain) in domains.iter().enumerate() {
            let cells: Vec<_> = sites
                .iter()
                .filter(|site| site.technology == domain.technology)
                .map(|site| u32::from(site.number.0))
                .collect();
            if !cells.contains(&domain.cell) {
                bail!(document.error_at(
                    &format!("domain.{place}.cell"),
                    format!("the run's {} cells are {cells:?}", domain.technology)
                ));
            }
        }
        let is_home = |site: &&crate::world::Site| {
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
        let mut events = Vec::new();
        for (place, Written { at, label, open, close, other_load, policy }) in event.into_iter().enumerate() {
            if let Some(unknown) = open
                .iter()
                .chain(&close)
                .chain(other_load.keys())
                .find(|id| domains.iter().all(|domain| domain.id != **id))
            {
                bail!(
                    document.error_at(&format!("event.{place}"), format!("there is no domain {unknown:?}"))
                );
            }
            let requests = (open.into_iter().map(|domain| Request::Open { domain }))
                .chain(close.into_iter().map(|domain| Request::Close { domain }))
                .chain(
                    other_load
                        .into_iter()
                        .map(|(domain, other_load)| Request::SetLoad { domain, other_load }),
                )
                .chain(
                    policy
                        .as_deref()
                        .map(read_policy)
                        .transpose()?
                        .map(|policy| Request::SetPolicy { text: policy.text().into() }),
                );
            events.push(Event { at: at.0, label, requests: requests.collect() });
        }
        events.sort_by_key(|event| event.at);
        Ok(Self { policy: read_policy(&policy)?, domains, events })
    }
}

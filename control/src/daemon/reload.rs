//! Applies what has changed in the files to a running node: secrets, policy and domains.

use std::collections::BTreeSet;
use std::path::Path;

use crate::api::http::Line;
use crate::api::{Access, Call};
use crate::model::config::{Config, ForeignDomain, NodeConfig};
use crate::model::request::{Refusal, Request};
use crate::policy::Policy;
use crate::policy::roster::{self, Domain};
use crate::text;

const NO_RULES: &str = "version = 1\n";

/// Why nothing was reloaded.
#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error(transparent)]
    File(#[from] text::Error),
    #[error("peer {0} is new, gone, or has a change of `clear_keys`, which needs a restart")]
    Peer(String),
    #[error("domain {0} is gone or has another cell, which needs a restart; `open = false` empties it")]
    Domain(String),
    #[error(transparent)]
    Cell(ForeignDomain),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// What the files said last. What they still say is not sent again, so the API's changes to it stay.
pub(super) struct Loaded<'a> {
    path: &'a Path,
    running: &'a Config,
    policy: Option<Policy>,
    domains: Vec<Domain>,
}

impl<'a> Loaded<'a> {
    pub(super) fn new(path: &'a Path, running: &'a Config) -> Self {
        Self { path, running, policy: running.policy.clone(), domains: running.domains.clone() }
    }

    /// A file that is wrong, or a change to these that needs a restart, changes nothing.
    pub(super) async fn reload(&mut self, line: &Line<Access>) -> Result<(), Error> {
        let fresh = NodeConfig::read(self.path)?.base;
        let (secrets, domains) = (self.secrets(&fresh)?, self.domains(&fresh)?);
        let of_policy = domains.into_iter().chain(self.policy(&fresh)).map(Request::Policy);
        for request in secrets.into_iter().chain(of_policy) {
            line.call(Call::Node(request)).await?;
        }
        (self.policy, self.domains) = (fresh.policy, fresh.domains);
        Ok(())
    }

    fn secrets(&self, fresh: &Config) -> Result<Vec<Request>, Error> {
        let sealed = |config: &Config| -> BTreeSet<_> {
            config.peers.iter().filter(|peer| !peer.clear_keys).map(|peer| peer.name.clone()).collect()
        };
        if let Some(peer) = sealed(self.running).symmetric_difference(&sealed(fresh)).next() {
            return Err(Error::Peer(peer.clone()));
        }
        let peers = fresh.peers.iter().filter(|peer| !peer.clear_keys);
        Ok(peers
            .map(|peer| Request::Secrets { peer: peer.name.clone(), secrets: peer.secrets.clone() })
            .collect())
    }

    fn domains(&self, fresh: &Config) -> Result<Vec<roster::Request>, Error> {
        let stays = |old: &&Domain| fresh.domains.iter().any(|new| new.id == old.id && new.cell == old.cell);
        if let Some(Domain { id, .. }) = self.domains.iter().find(|old| !stays(old)) {
            return Err(Error::Domain(id.clone()));
        }
        let changed = fresh.domains.iter().filter(|domain| !self.domains.contains(domain));
        changed
            .map(|domain| {
                self.running
                    .check_domain(domain)
                    .map_err(Error::Cell)
                    .map(|()| roster::Request::SetDomain(domain.clone()))
            })
            .collect()
    }

    fn policy(&self, fresh: &Config) -> Option<roster::Request> {
        let [old, new] =
            [&self.policy, &fresh.policy].map(|policy| policy.as_ref().map_or(NO_RULES, Policy::text));
        (old != new).then(|| roster::Request::SetPolicy { text: new.into() })
    }
}

//! Applies what has changed in the files to a running node, and names what it cannot.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use baton_io::IpNet;

use super::role::RoleConfig;
use crate::api::gateway::{self, GatewayApi};
use crate::api::http::Line;
use crate::api::{Access, Call};
use crate::gateway::GatewayConfig;
use crate::model::config::{Api, Config, Token};
use crate::model::request::{Refusal, Request};
use crate::policy::Policy;
use crate::policy::roster::{self, Domain};
use crate::text::{self, Document};

const NO_RULES: &str = "version = 1\n";

/// The keys that a reload applies, in each role. Whatever else changes needs a restart.
const OF_ACCESS: &[&str] =
    &["peer", "secrets_file", "cell", "domain", "policy", "drain.cells", "drain.rate", "drain.timeout"];
const OF_GATEWAY: &[&str] = &["pfcp.control_planes"];

/// Why nothing was reloaded.
#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error(transparent)]
    File(#[from] text::Error),
    #[error("`role` has changed, which needs a restart")]
    Role,
    #[error("domain {0} is gone or has another cell, which needs a restart; `open = false` empties it")]
    Domain(String),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// What the config's file said at the start.
struct Started<'a> {
    path: &'a Path,
    digests: BTreeMap<String, u64>,
    token: Option<Token>,
}

impl<'a> Started<'a> {
    fn new(path: &'a Path, api: &Api) -> Self {
        // A config that came through a pipe cannot be read again, and so cannot be reloaded either.
        let document = path.is_file().then(|| Document::read_toml(path).ok()).flatten();
        Self { path, digests: document.map(|it| it.digests()).unwrap_or_default(), token: api.token.clone() }
    }

    /// The config as it is now, and the keys beyond `applied` that differ from the start's.
    fn read(&self, applied: &[&str]) -> Result<(RoleConfig, BTreeSet<String>), Error> {
        let document = Document::read_toml(self.path)?;
        let (config, now) = (RoleConfig::from_document(&document, self.path)?, document.digests());
        let has_changed = |key: &&String| {
            now.get(*key) != self.digests.get(*key)
                && !applied.contains(&key.as_str())
                && !["version", "role"].contains(&key.as_str())
        };
        let mut keys: BTreeSet<_> =
            now.keys().chain(self.digests.keys()).filter(has_changed).cloned().collect();
        let api = match &config {
            RoleConfig::Access(config) => &config.api,
            RoleConfig::Gateway(config) => &config.api,
        };
        if api.token_file.is_some()
            && api.token.as_ref().map(Token::expose) != self.token.as_ref().map(Token::expose)
        {
            keys.insert("api.token_file".into());
        }
        Ok((config, keys))
    }
}

fn name_for_a_restart(keys: BTreeSet<String>) {
    keys.iter().for_each(|key| tracing::warn!(key, "needs a restart"));
}

pub(super) struct GatewayLoaded<'a> {
    started: Started<'a>,
    control_planes: Vec<IpNet>,
}

impl<'a> GatewayLoaded<'a> {
    pub(super) fn new(path: &'a Path, config: &GatewayConfig) -> Self {
        Self { started: Started::new(path, &config.api), control_planes: config.pfcp.control_planes.clone() }
    }

    pub(super) async fn reload(&mut self, line: &Line<GatewayApi>) -> Result<(), Error> {
        let (RoleConfig::Gateway(fresh), rest) = self.started.read(OF_GATEWAY)? else {
            return Err(Error::Role);
        };
        if fresh.pfcp.control_planes != self.control_planes {
            line.call(gateway::Call::ControlPlanes(fresh.pfcp.control_planes.clone())).await?;
            self.control_planes = fresh.pfcp.control_planes;
            tracing::info!(change = "pfcp.control_planes changed", "applied");
        }
        name_for_a_restart(rest);
        Ok(())
    }
}

/// What the files said last. What they still say is not sent again, so the API's changes to it stay.
pub(super) struct Loaded<'a> {
    started: Started<'a>,
    policy: Option<Policy>,
    domains: Vec<Domain>,
}

impl<'a> Loaded<'a> {
    pub(super) fn new(path: &'a Path, config: &Config) -> Self {
        Self {
            started: Started::new(path, &config.api),
            policy: config.policy.clone(),
            domains: config.domains.clone(),
        }
    }

    /// A file that is wrong, or a change to these that the node refuses, changes nothing.
    pub(super) async fn reload(&mut self, line: &Line<Access>) -> Result<(), Error> {
        let (RoleConfig::Access(mut fresh), rest) = self.started.read(OF_ACCESS)? else {
            return Err(Error::Role);
        };
        let of_policy = self.domains(&fresh)?.into_iter().chain(self.policy(&fresh));
        let files = (fresh.policy.take(), fresh.domains.clone());
        fresh.mobiles = Vec::new();
        line.call(Call::Rearrange(fresh)).await?;
        for request in of_policy {
            line.call(Call::Node(Request::Policy(request))).await?;
        }
        (self.policy, self.domains) = files;
        name_for_a_restart(rest);
        Ok(())
    }

    fn domains(&self, fresh: &Config) -> Result<Vec<roster::Request>, Error> {
        let stays = |old: &&Domain| fresh.domains.iter().any(|new| new.id == old.id && new.cell == old.cell);
        if let Some(Domain { id, .. }) = self.domains.iter().find(|old| !stays(old)) {
            return Err(Error::Domain(id.clone()));
        }
        let changed = fresh.domains.iter().filter(|domain| !self.domains.contains(domain));
        Ok(changed.cloned().map(roster::Request::SetDomain).collect())
    }

    fn policy(&self, fresh: &Config) -> Option<roster::Request> {
        let [old, new] =
            [&self.policy, &fresh.policy].map(|policy| policy.as_ref().map_or(NO_RULES, Policy::text));
        (old != new).then(|| roster::Request::SetPolicy { text: new.into() })
    }
}

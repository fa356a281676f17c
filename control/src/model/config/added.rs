//! The keys that a config has gained since the first release. A new key is a new field here.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

use baton_io::{Options, Rss};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::base::{Config, Timers};
use crate::model::identity::{CellIdentity, CellNumber, Plmn};
use crate::text::{Bytes, Span, same_word};

/// All of an access node's config. It dereferences to its [`Config`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NodeConfig {
    /// The keys that every release has had.
    pub base: Config,
    /// The keys that came later.
    pub added: Added,
}

/// The keys that [`Config`] has no field for. Both are read from one file, so a table here has the
/// name of the table that it extends. Every key is optional.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[allow(clippy::manual_non_exhaustive, reason = "`role` is a key")]
pub struct Added {
    /// Only an access node's config is read as this, so `role` says nothing more.
    #[serde(deserialize_with = "access")]
    role: (),
    /// The cells that have any such key.
    #[serde(rename = "cell", deserialize_with = "by_number")]
    pub cells: BTreeMap<CellNumber, CellKeys>,
    /// An `acknowledged` bearer leaves by `state-transfer`, so that its link needs no new SABM.
    pub transfer_acknowledged_links: bool,
    /// The timers that the file names.
    pub timers: GivenTimers,
    /// How the NIC is used.
    pub io: IoKeys,
    /// What else is bounded.
    pub limits: LimitKeys,
}

/// More keys of `[limits]`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LimitKeys {
    /// Memory on each worker for GEA keystream that is made in idle time. With 0, none is.
    pub keystream: Bytes,
}

impl Default for LimitKeys {
    fn default() -> Self {
        Self { keystream: Bytes(baton_engine::Engine::KEYSTREAM_CACHE as u64) }
    }
}

/// More keys of `[io]`, in either role.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct IoKeys {
    /// What a NIC hashes to choose a receive queue.
    #[serde(with = "RssName")]
    pub rss: Rss,
    /// Check the UDP checksums that the NIC is not known to have checked.
    pub verify_checksums: bool,
}

#[derive(Deserialize)]
#[serde(remote = "Rss", rename_all = "kebab-case")]
enum RssName {
    Auto,
    Addresses,
    Ports,
}

impl IoKeys {
    pub(crate) fn options(self) -> Options {
        let mut options = Options::default();
        (options.rss, options.verify_checksums) = (self.rss, self.verify_checksums);
        options
    }
}

/// More keys of a `[[cell]]`. [`CellIdentity::default_for`] has their defaults.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct CellKeys {
    id: Option<CellNumber>,
    /// Its network.
    pub plmn: Option<Plmn>,
    /// The location area code.
    pub lac: Option<u16>,
    /// The routing area code.
    pub rac: Option<u8>,
    /// The cell identity.
    pub ci: Option<u16>,
    /// The physical cell identity of an LTE cell, from 0 to 503.
    pub pci: Option<u16>,
}

fn access<'de, D: Deserializer<'de>>(deserializer: D) -> Result<(), D::Error> {
    let is_access = same_word(&String::deserialize(deserializer)?, "access");
    is_access.then_some(()).ok_or_else(|| D::Error::custom("this is not an access node's config"))
}

fn by_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<BTreeMap<CellNumber, CellKeys>, D::Error> {
    let cells = Vec::<CellKeys>::deserialize(deserializer)?.into_iter();
    let cells = cells.filter_map(|mut keys| Some((keys.id.take()?, keys)));
    Ok(cells.filter(|(_, keys)| *keys != CellKeys::default()).collect())
}

/// Each of the [`Timers`], if the config sets it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct GivenTimers {
    /// [`Timers::retransmit`].
    pub retransmit: Option<Span>,
    /// [`Timers::tries`].
    pub tries: Option<u32>,
    /// [`Timers::completion`].
    pub completion: Option<Span>,
    /// [`Timers::marker`].
    pub marker: Option<Span>,
    /// [`Timers::reordering`].
    pub reordering: Option<Span>,
    /// [`Timers::discard`].
    pub discard: Option<Span>,
    /// [`Timers::t200`].
    pub t200: Option<Span>,
    /// [`Timers::echo`].
    pub echo: Option<Span>,
    /// [`Timers::step`].
    pub step: Option<Span>,
    /// How long a GTP-C sequence number to a gateway rests before it is used again. By default a minute.
    pub reuse: Option<Span>,
}

impl NodeConfig {
    /// What radios and mobiles call a cell.
    pub fn cell_identity(&self, cell: CellNumber) -> CellIdentity {
        let default = CellIdentity::default_for(cell);
        self.added.cells.get(&cell).map_or(default, |keys| CellIdentity {
            plmn: keys.plmn.unwrap_or(default.plmn),
            lac: keys.lac.unwrap_or(default.lac),
            rac: keys.rac.unwrap_or(default.rac),
            ci: keys.ci.unwrap_or(default.ci),
            pci: keys.pci.unwrap_or(default.pci),
        })
    }

    /// By default the longest that an SGSN may wait for PS-HANDOVER-COMPLETE (T14, TS 48.018 12).
    pub(crate) fn completion(&self) -> Span {
        self.given_timers().completion.unwrap_or(Span::from_secs(10))
    }

    /// The timers that the file names, and those that a caller has changed from [`Timers::default`].
    pub fn given_timers(&self) -> GivenTimers {
        fn given<T: PartialEq>(named: Option<T>, value: T, default: T) -> Option<T> {
            if value == default { named } else { Some(value) }
        }
        let (named, timers, default) = (self.added.timers, self.base.timers, Timers::default());
        GivenTimers {
            retransmit: given(named.retransmit, timers.retransmit, default.retransmit),
            tries: given(named.tries, timers.tries, default.tries),
            completion: given(named.completion, timers.completion, default.completion),
            marker: given(named.marker, timers.marker, default.marker),
            reordering: given(named.reordering, timers.reordering, default.reordering),
            discard: given(named.discard, timers.discard, default.discard),
            t200: given(named.t200, timers.t200, default.t200),
            echo: given(named.echo, timers.echo, default.echo),
            step: given(named.step, timers.step, default.step),
            reuse: named.reuse,
        }
    }
}

impl From<Config> for NodeConfig {
    fn from(base: Config) -> Self {
        Self { base, added: Added::default() }
    }
}

impl Deref for NodeConfig {
    type Target = Config;

    fn deref(&self) -> &Config {
        &self.base
    }
}

impl DerefMut for NodeConfig {
    fn deref_mut(&mut self) -> &mut Config {
        &mut self.base
    }
}

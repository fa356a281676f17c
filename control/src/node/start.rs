//! Makes a node and its workers from a config.

use std::time::Duration;

use baton_cipher::Kernel;
use baton_engine::{BearerId, Command, Engine, Leases, Settings};
use baton_io::{Neighbours, Worker};
use ring::rand::SystemRandom;

use super::calls::Calls;
use super::contexts::Contexts;
use super::handovers::Handovers;
use super::mobility::{self, Mobiles};
use super::parts::Node;
use super::saving::Saving;
use super::workers::Workers;
use super::{layout, provision, restore};
use crate::gtpc::{Endpoint, Peers};
use crate::model::config::{Config, NodeConfig};
use crate::model::mobile::MobileSpec;
use crate::model::secret::Secret;
use crate::procedure::{Env, Slots};
use crate::store::Restored;

/// How long the segments of an N-PDU may take, unless `timers.reordering` is set. On one timeslot each
/// takes about half a second.
const REASSEMBLY: Duration = Duration::from_secs(10);

/// How long a gap in the uplink stays open while its radio is silent, unless `timers.reordering` is set. A
/// UE that is asked to send again may be 700 ms away.
const SILENT_RADIO: Duration = Duration::from_millis(1500);

/// What differs from one start of a node to the next.
pub struct Boot {
    /// The source of its epoch, TEIDs and TLLIs.
    pub entropy: Secret,
    /// GTP's restart counter.
    pub recovery: u8,
}

impl Boot {
    /// With no record of earlier starts, the restart counter is drawn too.
    pub fn random() -> Result<Self, String> {
        let octets: [u8; 33] = ring::rand::generate(&SystemRandom::new())
            .map_err(|_| "the system has no source of randomness")?
            .expose();
        Ok(Self { entropy: Secret::new(&octets[1..])?, recovery: octets[0] })
    }
}

impl Node {
    /// Makes the node and its workers, which the caller gives ports and runs.
    pub fn new(config: Config, neighbours: Neighbours, boot: &Boot) -> Result<(Self, Vec<Worker>), String> {
        Self::with_config(config.into(), neighbours, boot)
    }

    /// As [`Node::new`], with the keys that [`Config`] has no field for.
    pub fn with_config(
        config: NodeConfig,
        neighbours: Neighbours,
        boot: &Boot,
    ) -> Result<(Self, Vec<Worker>), String> {
        match config.state_directory {
            Some(_) => Err("a node with a state directory is made by `state::start`".into()),
            None => Self::build(config, neighbours, boot, None),
        }
    }

    /// With `saved`, the node also says what to save.
    pub(crate) fn build(
        mut config: NodeConfig,
        neighbours: Neighbours,
        boot: &Boot,
        saved: Option<Restored>,
    ) -> Result<(Self, Vec<Worker>), String> {
        if let Some(peer) = config.peers.iter().find(|peer| peer.secrets.is_empty() && !peer.clear_keys) {
            return Err(format!("peer {} needs `secrets`, or `clear_keys = true`", peer.name));
        }
        let (workers, limits) = (config.workers.max(1), config.limits);
        let kernel = config.kernel.unwrap_or_else(Kernel::best);
        // TLLIs spread mobiles over the workers only about evenly.
        let share = limits.bearers.div_ceil(workers);
        let bearers =
            (if workers > 1 { share + share / 8 + 64 } else { share }).min(BearerId::LIMIT / workers);
        let (given, areas) = (config.given_timers(), mobility::areas(&config));
        let engine = |worker| {
            Engine::new(Settings {
                worker,
                workers,
                bearers,
                aliases: limits.chosen_teids,
                paths: limits.hosts,
                store_bytes: limits.held.0 as usize / workers,
                held_per_bearer: limits.held_per_bearer,
                fragments: limits.fragments,
                kernel,
                timers: config.timers.for_engine(),
            })
            .map(|engine| {
                engine
                    .with_reset_timer(given.t200.map(|t200| t200.0))
                    .with_reassembly_timer(given.reordering.map_or(REASSEMBLY, |span| span.0))
                    .with_patience_for_radios(given.reordering.map_or(SILENT_RADIO, |_| Duration::ZERO))
                    .with_keystream_cache(config.added.limits.keystream.0 as usize)
                    .with_cells(areas.iter().copied())
            })
        };
        let engines =
            (0..workers).map(engine).collect::<Result<_, _>>().map_err(|error| error.to_string())?;
        let (running, mut handles) = baton_io::workers(engines, limits.queue);
        if saved.is_some() {
            handles.iter_mut().for_each(|worker| worker.command(Command::Leases(Leases::new(bearers))));
        }
        let seed =
            boot.entropy.derive(0xF2, &[]).expose().first_chunk().map_or(0, |&seed| u64::from_be_bytes(seed));
        let (mut random, mobiles) = (fastrand::Rng::with_seed(seed), std::mem::take(&mut config.mobiles));
        let earlier = saved.as_ref().and_then(|saved| saved.generation);
        let first_generation = earlier.map_or(random.u8(..), Slots::generation_after);
        let slots = Slots::new(workers, bearers, first_generation);
        let peers = Peers::new(&config, &boot.entropy);
        // Messages for the contexts of an earlier run must find none, though Recovery may be the same.
        let generation = if saved.is_some() { random.u8(..) } else { boot.recovery };
        let mut node = Self {
            contexts: Contexts::new(generation),
            agenda: Vec::new(),
            timers: Default::default(),
            workers: Workers::new(&config, handles, neighbours),
            gtpc: Endpoint::new(peers, &config, boot.recovery, random.u64(1..1 << 48)),
            gb: Default::default(),
            outbox: Default::default(),
            saving: Saving::new(saved.is_some()),
            handovers: Handovers::new(limits.moves),
            mobiles: Mobiles::new(kernel)?,
            driven: Default::default(),
            sessions: Default::default(),
            calls: Calls::new(&config)?,
            indications: Default::default(),
            inquiries: Default::default(),
            capture: Default::default(),
            census: Default::default(),
            tallies: Default::default(),
            trace: Default::default(),
            kernel,
            unheeded: 0,
            is_backlogged: false,
            frame: Vec::new(),
            env: Env::new(config, slots, random),
        };
        layout::number_hosts(&node.env.config, &mut node.env.hosts).map_err(|cause| cause.to_string())?;
        node.watch_peers();
        node.drain();
        node.saving.save_policy(&node.calls.roster);
        node.saving.save_generation(first_generation);
        node.populate(saved.unwrap_or_default(), &mobiles)?;
        Ok((node, running))
    }

    /// Each UE is activated alone, so that one which its gateway refuses costs no other.
    fn populate(&mut self, saved: Restored, configured: &[MobileSpec]) -> Result<(), String> {
        saved.notices.into_iter().for_each(|notice| self.env.notify(notice));
        self.gtpc.restarts.remember(saved.gateways);
        for restored in restore::reserve(&mut self.env, &mut self.contexts, &mut self.sessions, saved.mobiles)
            .map_err(|error| error.to_string())?
        {
            let owner = restored.0.owner;
            restore::revive(&mut self.env, &mut self.contexts, &mut self.saving, restored);
            self.sessions.activate(&mut self.env, &mut self.contexts, None, vec![owner]);
            self.drain();
        }
        let added = provision::add_all(&mut self.env, &mut self.contexts, configured);
        for (owner, spec) in added.map_err(|refusal| refusal.to_string())?.into_iter().zip(configured) {
            if let Some(context) = self.contexts.get(owner) {
                restore::save_configured(&mut self.env, context, &mut self.saving, spec);
            }
            self.sessions.activate(&mut self.env, &mut self.contexts, None, vec![owner]);
            self.drain();
        }
        self.inquiries.begin(&mut self.env, &self.contexts, &mut self.saving, saved.absent);
        self.drain();
        Ok(())
    }
}

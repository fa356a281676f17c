//! The whole check, and the ranges of numbers.

use baton_engine::BearerId;

use super::fault::{Checked, Fault, host, name, require, within};
use crate::model::config::added::NodeConfig;
use crate::model::config::base::{Config, Limits, Timers};
use crate::model::config::operations::Api;
use crate::text::{Bytes, MAX_FILE_BYTES, Span};

/// `sun_path`, less its terminator.
const LONGEST_SOCKET: usize = 107;

impl NodeConfig {
    /// Finds the first mistake that shows without touching the machine.
    pub fn check(&self) -> Checked {
        self.base.check()?;
        within("limits.keystream", self.added.limits.keystream, Bytes(0)..=Bytes(1 << 30))?;
        self.check_identities()
    }
}

impl Config {
    /// Finds the first mistake that shows without touching the machine.
    pub fn check(&self) -> Checked {
        self.check_counts()?;
        name("name", &self.name)?;
        host("address", self.address)?;
        within("workers", self.workers, 1..=256)?;
        self.io.check(self.address, self.workers)?;
        self.api.check()?;
        self.limits.check()?;
        self.timers.check()?;
        self.check_peers()?;
        self.check_cells()?;
        self.check_drain(&self.drain)?;
        self.check_domains()?;
        self.check_mobiles()
    }

    /// These lists are searched, so their lengths bound the time of every other check.
    pub(crate) fn check_counts(&self) -> Checked {
        let addresses = self.io.interfaces.iter().map(|interface| interface.addresses.len()).sum();
        for (key, what, count, most) in [
            ("peer", "peers", self.peers.len(), 1024),
            ("cell", "cells", self.cells.len(), 65_536),
            ("io.interface", "interfaces", self.io.interfaces.len(), 256),
            ("io.interface", "addresses", addresses, 1024),
        ] {
            require!(count <= most, "{key}", "a node has at most {most} {what}, and this has {count}");
        }
        Ok(())
    }
}

impl Api {
    pub(crate) fn check(&self) -> Checked {
        let (api, len) = (self, self.socket.as_os_str().len());
        require!(
            (1..=LONGEST_SOCKET).contains(&len),
            "api.socket",
            "the socket's path has {len} bytes, and the kernel allows 1 to {LONGEST_SOCKET}"
        );
        require!(
            api.listen.is_none() || api.token.is_some(),
            "api.listen",
            "an API on TCP needs `token_file` or `token`"
        );
        within("api.max_body", api.max_body, Bytes(1 << 10)..=Bytes(MAX_FILE_BYTES as u64))?;
        within("api.rate", api.rate, 1..=1_000_000)
    }
}

impl Limits {
    fn check(&self) -> Checked {
        within("limits.bearers", self.bearers, 1..=BearerId::LIMIT)?;
        within("limits.chosen_teids", self.chosen_teids, 0..=BearerId::LIMIT)?;
        within("limits.hosts", self.hosts, 4..=65_535)?;
        within("limits.held", self.held, Bytes(1 << 20)..=Bytes(64 << 30))?;
        within("limits.held_per_bearer", self.held_per_bearer, 16..=131_071)?;
        within("limits.fragments", self.fragments, 1..=65_536)?;
        within("limits.signalling", self.signalling, 16..=1 << 24)?;
        within("limits.moves", self.moves, 1..=BearerId::LIMIT)?;
        within("limits.queue", self.queue, 256..=1 << 20)
    }
}

impl Timers {
    fn check(&self) -> Checked {
        let (ms, s) = (Span::from_millis, Span::from_secs);
        within("timers.retransmit", self.retransmit, ms(1)..=s(10))?;
        within("timers.tries", self.tries, 1..=100)?;
        within("timers.completion", self.completion, ms(10)..=s(60))?;
        within("timers.marker", self.marker, ms(1)..=s(10))?;
        within("timers.reordering", self.reordering, ms(1)..=s(10))?;
        within("timers.discard", self.discard, ms(10)..=s(60))?;
        within("timers.echo", self.echo, ms(100)..=s(3600))?;
        within("timers.step", self.step, ms(10)..=s(600))?;
        within("timers.t200", self.t200, ms(1)..=s(60))?;
        self.grant.map_or(Ok(()), |grant| within("timers.grant", grant, ms(1)..=s(10)))
    }
}

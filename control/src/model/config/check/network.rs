//! What is around the node: peers, cells, domains and mobiles, and how they refer to each other.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use super::fault::{Checked, Fault, check_secrets, host, name, require, within};
use crate::model::config::added::NodeConfig;
use crate::model::config::base::Config;
use crate::model::config::operations::Drain;
use crate::policy::{Technology, roster};
use crate::text::{Span, quoted, suggest};

impl Config {
    /// A host that the node sends to.
    fn remote(&self, key: &str, address: Option<IpAddr>) -> Checked {
        let Some(address) = address else { return Ok(()) };
        host(key, address)?;
        let mut own =
            self.io.interfaces.iter().flat_map(|interface| &interface.addresses).chain([&self.address]);
        require!(own.clone().all(|&own| own != address), "{key}", "{address} is this node's own address");
        let version = if address.is_ipv4() { 4 } else { 6 };
        require!(
            own.any(|own| own.is_ipv4() == address.is_ipv4()),
            "{key}",
            "the node has no IPv{version} address to reach {address} from"
        );
        Ok(())
    }

    pub(super) fn check_peers(&self) -> Checked {
        let (mut names, mut addresses) = (HashSet::new(), HashSet::new());
        for (place, peer) in self.peers.iter().enumerate() {
            let (key, called) = (format!("peer.{place}"), &peer.name);
            name(&format!("{key}.name"), called)?;
            require!(*called != self.name, "{key}.name", "{called} is this node's own name");
            require!(names.insert(called), "{key}.name", "peer {called} is given twice");
            require!(
                addresses.insert(peer.address),
                "{key}.address",
                "another peer has the address {}",
                peer.address
            );
            self.remote(&format!("{key}.address"), Some(peer.address))?;
            self.remote(&format!("{key}.forward_via"), peer.forward_via)?;
            self.remote(&format!("{key}.status_via"), peer.status_via)?;
            require!(
                peer.clear_keys || !peer.secrets.is_empty(),
                "{key}",
                "peer {called} needs `secrets`, here or in `secrets_file`; or set `clear_keys = true` to send keys unprotected"
            );
            require!(
                !peer.clear_keys || peer.secrets.is_empty(),
                "{key}.clear_keys",
                "peer {called} has both secrets and `clear_keys`; remove one"
            );
            check_secrets(&peer.secrets)
                .map_err(|cause| Fault { key: format!("{key}.secrets"), cause: cause.to_string() })?;
        }
        Ok(())
    }

    pub(super) fn check_cells(&self) -> Checked {
        let nodes: Vec<_> =
            self.peers.iter().map(|peer| peer.name.as_str()).chain([self.name.as_str()]).collect();
        let mut seen = HashSet::new();
        for (place, cell) in self.cells.iter().enumerate() {
            let (key, id) = (format!("cell.{place}"), cell.id);
            require!(seen.insert(id), "{key}.id", "cell {id} is given twice");
            require!(
                cell.technology != Technology::Gsm || id.0 >= 2,
                "{key}.id",
                "a GSM cell's id is its BVCI, and 0 and 1 are reserved; use 2 or more"
            );
            within(&format!("{key}.earfcn"), cell.earfcn, 0..=262_143)?;
            match self.peer_of(cell) {
                Some(node) => {
                    require!(
                        nodes.contains(&node),
                        "{key}.node",
                        "there is no node named {}; {}",
                        quoted(node),
                        suggest(node, &nodes)
                    );
                }
                None => {
                    require!(
                        cell.radio.is_some(),
                        "{key}",
                        "cell {id} is this node's, so it needs a `radio`; for a peer's cell give `node`"
                    );
                    self.remote(&format!("{key}.radio"), cell.radio)?;
                    self.remote(&format!("{key}.gateway"), cell.gateway)?;
                }
            }
        }
        Ok(())
    }

    pub(crate) fn check_drain(&self, drain: &Drain) -> Checked {
        within("drain.rate", drain.rate, 1..=100_000)?;
        within("drain.timeout", drain.timeout, Span::from_millis(100)..=Span::from_secs(3600))?;
        let peers_cells: HashSet<_> =
            self.cells.iter().filter(|cell| self.peer_of(cell).is_some()).map(|cell| cell.id).collect();
        for (index, &id) in drain.cells.iter().enumerate() {
            require!(
                peers_cells.contains(&id),
                "drain.cells.{index}",
                "cell {id} is not a peer's cell in this node's config"
            );
        }
        require!(
            !drain.on_stop || !peers_cells.is_empty(),
            "drain.on_stop",
            "a drain needs a peer's cell, and the config has none"
        );
        Ok(())
    }

    pub(super) fn check_domains(&self) -> Checked {
        roster::check_domains(&self.domains, |domain| {
            self.check_domain(domain).map_err(|cause| cause.to_string())
        })
        .map_err(|(key, cause)| Fault { key: format!("domain.{key}"), cause })
    }

    pub(super) fn check_mobiles(&self) -> Checked {
        let own = self.cells.iter().filter(|cell| self.peer_of(cell).is_none());
        let kinds: HashMap<_, _> = own.map(|cell| (cell.id, cell.kind())).collect();
        let (mut imsis, mut tllis, mut teids, mut bearers) =
            (HashSet::new(), HashSet::new(), HashSet::new(), 0);
        for (place, mobile) in self.mobiles.iter().enumerate() {
            let (imsi, cell) = (mobile.imsi, mobile.cell);
            let fault = |key, cause| Fault { key, cause: format!("mobile {imsi}: {cause}") };
            require!(imsis.insert(imsi), "mobile.{place}.imsi", "mobile {imsi} is given twice");
            require!(
                kinds.contains_key(&cell),
                "mobile.{place}.cell",
                "cell {cell} is not one of this node's own"
            );
            require!(
                mobile.tlli.is_none_or(|tlli| tllis.insert((cell, tlli))),
                "mobile.{place}.tlli",
                "another mobile in cell {cell} has this TLLI"
            );
            self.remote(&format!("mobile.{place}.gateway"), Some(mobile.gateway))?;
            mobile
                .check(kinds[&cell], self.bench)
                .map_err(|(key, cause)| fault(format!("mobile.{place}.{key}"), cause))?;
            for (index, bearer) in mobile.bearers.iter().enumerate() {
                let key = format!("mobile.{place}.bearer.{index}");
                require!(
                    bearer.teid.is_none_or(|teid| teids.insert(teid)),
                    "{key}.teid",
                    "another bearer has this teid"
                );
                require!(
                    teids.len() <= self.limits.chosen_teids,
                    "{key}.teid",
                    "this is one chosen teid too many; raise limits.chosen_teids"
                );
                bearers += 1;
                require!(
                    bearers <= self.limits.bearers,
                    "{key}",
                    "this is one bearer too many; raise limits.bearers"
                );
            }
        }
        Ok(())
    }
}

impl NodeConfig {
    pub(super) fn check_identities(&self) -> Checked {
        let mut on_gb = HashMap::new();
        for (place, cell) in self.cells.iter().enumerate() {
            let (key, identity) = (format!("cell.{place}"), self.cell_identity(cell.id));
            // TS 23.003 4.1.
            require!(!matches!(identity.lac, 0 | 0xFFFE), "{key}.lac", "LAC 0 and 65534 are reserved");
            if let Some(pci) = self.added.cells.get(&cell.id).and_then(|keys| keys.pci) {
                require!(cell.technology == Technology::Lte, "{key}.pci", "only an LTE cell has a `pci`");
                within(&format!("{key}.pci"), pci, 0..=503)?;
            }
            let identifier = identity.identifier();
            if cell.technology == Technology::Gsm
                && let Some(other) = on_gb.insert(identifier, cell.id)
            {
                let cause = format!(
                    "cells {other} and {} are both {identifier}; give each a `ci` of its own",
                    cell.id
                );
                return Err(Fault { key: format!("{key}.ci"), cause });
            }
        }
        Ok(())
    }
}

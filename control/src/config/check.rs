//! Finds every mistake in a config that shows without touching the machine.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::net::IpAddr;
use std::ops::RangeInclusive;

use baton_engine::BearerId;
use baton_io::{Backend, MAX_MTU};

use super::{Config, Cores, Drain, Limits, Timers};
use crate::policy::{Roster, Technology, roster};
use crate::text::{Bytes, MAX_FILE_BYTES, Span, suggest};

pub(super) const WEAK_SECRET: &str =
    "a peer's secret has 32 or 64 hex digits; `openssl rand -hex 32` makes one";

/// `sun_path`, less its terminator.
const LONGEST_SOCKET: usize = 107;

/// What is wrong, at a key such as `cell.2.radio`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Fault {
    pub key: String,
    pub cause: String,
}

type Checked = Result<(), Fault>;

/// Returns a fault at a key unless the condition holds. The key is a format string too.
macro_rules! require {
    ($holds:expr, $key:literal, $($cause:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            return Err(Fault { key: format!($key), cause: format!($($cause)*) });
        }
    };
}

fn within<T: PartialOrd + Display>(key: &str, value: T, range: RangeInclusive<T>) -> Checked {
    let name = key.rsplit('.').next().unwrap_or(key);
    require!(
        range.contains(&value),
        "{key}",
        "`{name}` is {value}; use {} to {}",
        range.start(),
        range.end()
    );
    Ok(())
}

fn name(key: &str, name: &str) -> Checked {
    let is_plain = name.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"-_.".contains(&letter));
    require!(
        is_plain && (1..=63).contains(&name.len()),
        "{key}",
        "a name is 1 to 63 letters, digits, `-`, `_` and `.`"
    );
    Ok(())
}

fn host(key: &str, address: IpAddr) -> Checked {
    let is_host = !address.is_unspecified() && !address.is_multicast() && address != IpAddr::from([255; 4]);
    require!(is_host, "{key}", "{address} is not the address of one host");
    Ok(())
}

impl Config {
    pub fn check(&self) -> Checked {
        name("name", &self.name)?;
        host("address", self.address)?;
        within("workers", self.workers, 1..=256)?;
        self.check_io()?;
        self.check_interfaces()?;
        self.check_api()?;
        self.limits.check()?;
        self.timers.check()?;
        self.check_peers()?;
        self.check_cells()?;
        self.check_drain(&self.drain)?;
        self.check_domains()?;
        self.check_mobiles()
    }

    fn check_io(&self) -> Checked {
        let io = &self.io;
        if let Cores::Listed(cores) = &io.cores {
            let (count, workers) = (cores.len(), self.workers);
            require!(
                count == workers,
                "io.cores",
                "`cores` lists {count} and `workers` is {workers}; give each worker one core"
            );
            let mut seen = HashSet::new();
            for core in cores {
                require!(seen.insert(core), "io.cores", "core {core} is listed twice");
            }
        }
        if let Some(mtu) = io.mtu {
            within("io.mtu", mtu, 576..=MAX_MTU)?;
        }
        for (key, size) in [("receive_ring", io.receive_ring), ("transmit_ring", io.transmit_ring)] {
            let is_valid = size.is_power_of_two() && (64..=1 << 20).contains(&size);
            require!(is_valid, "io.{key}", "`{key}` is {size}; use a power of two from 64 to 1048576");
        }
        within("io.spare_buffers", io.spare_buffers, 512..=1 << 20)?;
        require!(
            io.backend == Backend::Dpdk || io.eal_arguments.is_empty(),
            "io.eal_arguments",
            "only the dpdk back end takes `eal_arguments`, and this is {}",
            io.backend
        );
        require!(
            io.backend == Backend::Udp || !io.interfaces.is_empty(),
            "io.backend",
            "the {} back end needs an [[io.interface]] with its `name`",
            io.backend
        );
        Ok(())
    }

    fn check_interfaces(&self) -> Checked {
        let (backend, mut seen) = (self.io.backend, HashSet::new());
        for (place, interface) in self.io.interfaces.iter().enumerate() {
            let key = format!("io.interface.{place}");
            require!(!interface.name.is_empty(), "{key}.name", "an interface needs a name");
            require!(
                seen.insert((&interface.name, interface.vlan)),
                "{key}.name",
                "interface {} is given twice",
                interface.name
            );
            require!(
                self.io.interfaces.len() == 1 || !interface.addresses.is_empty(),
                "{key}",
                "with several interfaces, each needs its `addresses`"
            );
            for (index, &address) in interface.addresses.iter().enumerate() {
                host(&format!("{key}.addresses.{index}"), address)?;
                require!(
                    !interface.addresses[..index].contains(&address),
                    "{key}.addresses.{index}",
                    "{address} is listed twice"
                );
            }
            let kernels = [
                ("vlan", interface.vlan.is_some()),
                ("routes", !interface.routes.is_empty()),
                ("neighbours", !interface.neighbours.is_empty()),
            ];
            for (setting, is_set) in kernels {
                require!(
                    !is_set || backend != Backend::Udp,
                    "{key}.{setting}",
                    "the udp back end leaves `{setting}` to the kernel; set that with `ip`"
                );
            }
            if let Some(vlan) = interface.vlan {
                within(&format!("{key}.vlan"), vlan, 1..=4094)?;
            }
            if let Some(queues) = interface.queues {
                require!(
                    backend == Backend::Dpdk,
                    "{key}.queues",
                    "only the dpdk back end sets `queues`; for the others use `ethtool -L`"
                );
                within(&format!("{key}.queues"), queues, 1..=1024)?;
            }
            for (index, route) in interface.routes.iter().enumerate() {
                let Some(via) = route.via else { continue };
                host(&format!("{key}.routes.{index}"), via)?;
                require!(
                    via.is_ipv4() == route.to.addr().is_ipv4(),
                    "{key}.routes.{index}",
                    "{via} and {} are of different IP versions",
                    route.to
                );
            }
        }
        let ports = self.ports();
        let is_owned = ports.interfaces.iter().any(|interface| interface.addresses.contains(&self.address));
        require!(is_owned, "address", "{} is not among the `addresses` of any interface", self.address);
        ports.check().map_err(|error| Fault { key: "io".into(), cause: error.to_string() })
    }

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

    fn check_api(&self) -> Checked {
        let (api, len) = (&self.api, self.api.socket.as_os_str().len());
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

    fn check_peers(&self) -> Checked {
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
            for (index, secret) in peer.secrets.iter().enumerate() {
                require!(secret.expose().len() >= 16, "{key}.secrets.{index}", "{WEAK_SECRET}");
            }
        }
        Ok(())
    }

    fn check_cells(&self) -> Checked {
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
                        "there is no node named `{node}`; {}",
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
        let mut peers_cells = self.cells.iter().filter(|cell| self.peer_of(cell).is_some());
        for (index, &id) in drain.cells.iter().enumerate() {
            require!(
                peers_cells.clone().any(|cell| cell.id == id),
                "drain.cells.{index}",
                "cell {id} is not a peer's cell in this node's config"
            );
        }
        require!(
            !drain.on_stop || peers_cells.next().is_some(),
            "drain.on_stop",
            "a drain needs a peer's cell, and the config has none"
        );
        Ok(())
    }

    fn check_domains(&self) -> Checked {
        let (mut roster, mut seen) = (Roster::default(), HashSet::new());
        for (place, domain) in self.domains.iter().enumerate() {
            let fault = |key: &str, cause| Fault { key: format!("domain.{place}.{key}"), cause };
            require!(seen.insert(&domain.id), "domain.{place}.id", "domain {} is given twice", domain.id);
            self.check_domain(domain).map_err(|cause| fault("cell", cause))?;
            roster.set_domain(domain.clone()).map_err(|error| match error {
                roster::Error::Invalid { key, cause } => fault(&key, cause),
                other => fault("id", other.to_string()),
            })?;
        }
        Ok(())
    }

    fn check_mobiles(&self) -> Checked {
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
            for (index, bearer) in mobile.bearers.iter().enumerate() {
                let key = format!("mobile.{place}.bearer.{index}");
                bearer.profile.check(self.bench).map_err(|cause| fault(format!("{key}.profile"), cause))?;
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
            mobile
                .check(kinds[&cell], self.bench)
                .map_err(|cause| fault(format!("mobile.{place}"), cause))?;
        }
        Ok(())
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

//! The keys of `baton-bench gateway`: its own, and those that it shares with `run`.

use std::net::{IpAddr, Ipv4Addr};
use std::path::Path;
use std::time::Duration;

use baton::text::Span;
use baton_engine::Method;
use baton_io::IpNet;

use crate::emulated::sessions::{Plan, Procedure, Role};
use crate::lab::Io;
use crate::scenario::keys::{Keys as _, Written, define};
use crate::scenario::misfit::{Misfit, require, within};
use crate::scenario::value::words;
use crate::scenario::{Experiment, List, Value};

/// Those of `run`'s keys that mean something here.
const SHARED: &str = "handovers rate size direction duration arrivals traffic seed gap sn-bits io interface \
    eal-arguments workers cores max-loss max-p99 max-p99-9 max-tail-ratio max-interruption min-rate \
    min-completed out capture repeat json junit";

/// Open5GS's.
const UE_POOL: &str = "10.45.0.0/16";
const PATIENCE: Span = Span::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sought {
    Rate,
    Handovers,
}

words! {
    Role { "sgw-u" Self::SgwU, "upf" Self::Upf }
    Sought { "rate" Self::Rate, "handovers" Self::Handovers }
    Procedure {
        "path-switch" Self::PathSwitch, "indirect" Self::Indirect, "buffered" Self::Buffered,
        "paging" Self::Paging, "duplicate" Self::Duplicate
    }
}

define! {
    /// `None` leaves a key at its default.
    pub(crate) struct GatewayKeys around Experiment {
        "Subject" {
            /// An SGW-U or UPF [default: a baton gateway in a private network]
            pfcp: String [value_name = "HOST[:PORT]"],
            /// An SGW, to which the bench is the MME and the PGW
            s11: String [value_name = "HOST[:PORT]"],
            /// sgw-u or upf [default: sgw-u]
            role: Role [],
            /// The bench takes the first four addresses of this prefix [default: 127.0.8.0/24 on loopback]
            local: IpNet [value_name = "PREFIX"],
            /// The UEs take addresses from the second on [default: 10.45.0.0/16]
            ue_pool: IpNet [value_name = "PREFIX"],
            /// The APN, DNN and Network Instance [default: internet]
            apn: String [value_name = "NAME"],
            /// Where tunnels end at a gateway that does not choose F-TEIDs [default: the --pfcp address]
            gtpu: IpAddr [value_name = "ADDRESS"],
            /// A UPF's address on the data network, for AF_XDP and DPDK [default: the --pfcp address]
            n6: IpAddr [value_name = "ADDRESS"],
            /// The PGW's address, or the server's behind a UPF [default: from --local, or this host's towards the UEs]
            far_side: IpAddr [value_name = "ADDRESS"],
        }
        "Handovers" {
            /// path-switch, indirect, buffered, paging or duplicate [default: path-switch]
            procedure: Procedure [],
            /// How long to wait for an End Marker, a data report or buffered packets [default: 200ms]
            patience: Span [value_name = "SPAN"],
        }
        "Traffic" {
            /// One for each UE [default: 10000, or fewer to suit the rate]
            sessions: usize [value_name = "N"],
            /// Find the highest packet `rate`, or rate of `handovers`, with no loss
            search: Sought [value_name = "WHAT"],
        }
    }
}

fn is_foreign(key: &str) -> bool {
    Experiment::names().contains(&key) && !SHARED.split_whitespace().any(|shared| shared == key)
}

/// Takes the flags that only `run` has out of the help, and words the others' for a gateway.
pub(crate) fn hide_foreign(flag: clap::Arg) -> clap::Arg {
    match flag.get_long().unwrap_or_default() {
        key if is_foreign(key) => flag.hide(true),
        "interface" => {
            flag.help("The interface that leads to the subject; for DPDK, a PCI address or a device")
        }
        "io" => flag.help("auto, af-xdp, dpdk, udp or memory [default: AF_XDP if it can be had, else UDP]"),
        "workers" => flag.help("Workers of the bench's own gateway [default: 1]"),
        "sn-bits" => flag
            .help("The length of forwarded PDCP numbers: 12, 15 or 18 [default: 12]")
            .help_heading("Handovers"),
        "gap" => flag.help("How long a UE is between the stations [default: 60ms]").help_heading("Handovers"),
        "rate" => flag.help(
            "User payload over all sessions: 2Gbps, 100kpps [default: 1Gbps, or less to suit the rest]",
        ),
        "seed" => flag.help("Decides the packets, and the order of the handovers [default: 1]"),
        "capture" => flag.help("Also write capture.pcapng"),
        "handovers" => flag.help("In all [default: half of the sessions, and at most 2000 a second]"),
        "max-loss" => flag.help("The share of packets that may be lost [default: none]"),
        _ => flag,
    }
}

impl GatewayKeys {
    /// The keys that `run` would take for the same load, on bearers that need no segments.
    pub(super) fn load(&self) -> Experiment {
        let method = Some(List(vec![Method::EndMarker]));
        self.base.with(|it| (it.method, it.bearers) = (method, self.sessions))
    }

    /// The inverse, for a load that a search has changed.
    pub(super) fn with_load(&self, load: &Experiment) -> Self {
        let base = load.with(|it| (it.method, it.bearers) = (None, None));
        Self { base, sessions: load.bearers, ..self.clone() }
    }

    pub(super) fn role(&self) -> Role {
        self.role.unwrap_or_default()
    }

    pub(super) fn apn(&self) -> &str {
        self.apn.as_deref().unwrap_or("internet")
    }

    pub(super) fn patience(&self) -> Duration {
        self.patience.unwrap_or(PATIENCE).0
    }

    pub(super) fn ue_pool(&self) -> IpNet {
        self.ue_pool.unwrap_or_else(|| UE_POOL.parse().expect("it is a prefix")).trunc()
    }

    /// The first UE's address. The one before it is usually the gateway's.
    pub(super) fn first_ue(&self, sessions: usize) -> Result<Ipv4Addr, Misfit> {
        let pool = self.ue_pool();
        let room =
            if pool.addr().is_ipv4() { (1_usize << (32 - pool.prefix_len())).saturating_sub(3) } else { 0 };
        require(
            room >= sessions,
            "ue-pool",
            format!("is {pool}, with IPv4 addresses for {room} UEs of {sessions}"),
        )?;
        let IpAddr::V4(first) = pool.addr() else { unreachable!("there is at least one session") };
        Ok(Ipv4Addr::from_bits(first.to_bits() + 2))
    }

    fn fits_subject(&self) -> Result<(), Misfit> {
        let is_own = self.pfcp.is_none() && self.s11.is_none();
        for key in ["local", "gtpu", "n6", "far-side", "interface"] {
            let is_given = self.settings().iter().any(|setting| setting.name == key);
            require(!(is_given && is_own), key, "needs --pfcp or --s11")?;
        }
        let io = self.io.unwrap_or_default();
        require(is_own || io != Io::Memory, "io", "memory cannot reach another gateway")?;
        require(is_own || self.workers.is_none(), "workers", "is for the bench's own gateway")?;
        let bypasses = matches!(io, Io::AfXdp | Io::Dpdk);
        require(is_own || !bypasses || self.interface.is_some(), "io", format!("{io} needs --interface"))?;
        let on_dpdk = self.interface.is_some() && io == Io::Dpdk;
        require(self.eal_arguments.is_none() || on_dpdk, "eal-arguments", "needs --interface and --io dpdk")?;
        require(self.n6.is_none() || self.role() == Role::Upf, "n6", "is for --role upf")?;
        if self.s11.is_some() {
            require(self.pfcp.is_none(), "s11", "and --pfcp each name a subject; give one")?;
            require(self.role() == Role::SgwU, "role", "upf needs --pfcp")?;
            require(self.gtpu.is_none(), "gtpu", "is for --pfcp; an SGW names its own tunnels")?;
            require(self.procedure != Some(Procedure::Duplicate), "procedure", "duplicate needs PFCP")?;
        }
        Ok(())
    }
}

impl Written for GatewayKeys {
    fn place_in(&mut self, folder: &Path) {
        self.base.place_in(folder);
    }

    fn fits(&self) -> Result<(), Misfit> {
        let given = self.settings();
        for &key in Experiment::names().iter().filter(|key| is_foreign(key)) {
            let hint = if key == "bearers" { "; a gateway has --sessions" } else { "" };
            require(given.iter().all(|setting| setting.name != key), key, format!("is for `run`{hint}"))?;
        }
        self.fits_subject()?;
        within("sessions", self.sessions, 1..=Plan::MOST_SESSIONS as usize)?;
        within("patience", self.patience, Span::from_millis(1)..=Span::from_secs(60))?;
        self.first_ue(self.sessions.unwrap_or(1))?;
        let is_label = |label: &str| {
            (1..64).contains(&label.len()) && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        let is_name = self.apn().len() < 100 && self.apn().split('.').all(is_label);
        require(is_name, "apn", "must be letters, digits and hyphens between dots, as in `internet`")?;
        let forwards = self.procedure == Some(Procedure::Indirect);
        require(self.sn_bits.is_none() || forwards, "sn-bits", "is for --procedure indirect")?;
        self.load().with(|it| (it.bearers, it.interface, it.eal_arguments) = (None, None, None)).fits()
    }
}

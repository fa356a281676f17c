//! Finds the mistakes that show without touching the machine.

use std::time::Duration;

use baton::mobile::most_bearers;
use baton::text::{Rate, Span};
use baton_engine::{FRAME_SIZES, Kind, Method};

use super::amounts::Amounts;
use super::base::Scenario;
use super::keys::is_on;
use super::misfit::{Misfit, require, within};
use super::network::kind_of_cipher;
use super::value::{List, Timer, Value};
use crate::lab::{Addresses, Io};
use crate::load::traffic::{Pattern, Sizes};
use crate::tap::Impairments;

/// Half of what a node can name, so that every bearer has room to move.
const MOST_BEARERS: usize = baton_engine::BearerId::LIMIT / 2;

const LONGEST: Span = Span::from_secs(1_000_000);

/// How long a run may go on after its load, for moves that still wait their turn.
const LONGEST_OVERRUN: Span = Span::from_secs(3600);

/// More than any two nodes complete.
const MOVES_A_SECOND: f64 = 100e3;

fn has_repeats<T: PartialEq>(items: &[T]) -> bool {
    items.iter().enumerate().any(|(place, item)| items[..place].contains(item))
}

impl Scenario {
    /// Finds a key that is out of range, or does not suit the others.
    pub fn check(&self) -> Result<(), Misfit> {
        self.check_ranges()?;
        self.check_kinds()?;
        self.check_nodes()?;
        let is_simple = self.nodes.is_none()
            && self.shards.unwrap_or(1) == 1
            && self.bearers_per_mobile.unwrap_or(1) == 1;
        require(
            self.roaming.is_none() || is_simple,
            "roaming",
            "needs the bench's own nodes, one shard and one bearer a mobile",
        )?;
        let has_capture = self.traffic.is_some();
        require(self.size.is_none() || !has_capture, "size", "cannot change the packets of --traffic")?;
        require(
            self.arrivals != Some(Pattern::Captured) || has_capture,
            "arrivals",
            "captured needs --traffic",
        )?;
        require(self.cores.as_ref().is_none_or(|cores| !has_repeats(&cores.0)), "cores", "names a core twice")
    }

    /// Finds the runs that would never end, which shows only once the amounts are chosen.
    pub(crate) fn check_amounts(&self, amounts: &Amounts) -> Result<(), Misfit> {
        let Amounts { rate, duration, handovers, bearers, .. } = *amounts;
        let cause = format!("is {rate}, at which one pass of --traffic takes more than {LONGEST}");
        require(duration <= LONGEST.0, "rate", cause)?;
        let mobiles = bearers.div_ceil(self.bearers_per_mobile.unwrap_or(1));
        let pace = (mobiles as f64 / self.move_time().as_secs_f64()).min(MOVES_A_SECOND);
        let most = (pace * (duration + LONGEST_OVERRUN.0).as_secs_f64()) as u64;
        let cause = format!(
            "is {handovers}, which would go on for over an hour after the load; \
             use at most {most}, or raise --bearers or --duration"
        );
        require(handovers <= most, if self.handovers.is_some() { "handovers" } else { "storm" }, cause)
    }

    fn check_ranges(&self) -> Result<(), Misfit> {
        let (instant, long) = (Span(Duration::from_micros(1)), Span::from_secs(10));
        within("bearers", self.bearers, 1..=MOST_BEARERS)?;
        let tightest = if self.has(Kind::Gprs) { Kind::Gprs } else { Kind::Lte };
        within("bearers-per-mobile", self.bearers_per_mobile, 1..=most_bearers(tightest))?;
        within("handovers", self.handovers, 0..=u32::MAX.into())?;
        within("storm", self.storm, 1..=MOST_BEARERS as u64)?;
        within("workers", self.workers, 1..=64)?;
        within("shards", self.shards, 1..=Addresses::MOST_SHARDS)?;
        within("repeat", self.repeat, 1..=1000)?;
        within("frame-size", self.frame_size, FRAME_SIZES)?;
        within("size", self.size.map(Sizes::max), Sizes::MIN..=u16::MAX)?;
        within("duration", self.duration, instant..=LONGEST)?;
        if let Some(rate) = self.rate {
            let cause = format!("is {rate}; use at most 1000Gbps or 1000Mpps");
            require(
                matches!(rate, Rate::Bits(..=1_000_000_000_000) | Rate::Packets(..=1_000_000_000)),
                "rate",
                cause,
            )?;
        }
        within("gap", self.gap, Span::ZERO..=long)?;
        within("radio-delay", self.radio_delay, Span::ZERO..=long)?;
        within("backhaul-delay", self.backhaul_delay, Span::ZERO..=long)?;
        within("signalled-grant", self.signalled_grant, Span::from_millis(1)..=Span::from_secs(60))?;
        if let Some(Timer::After(span)) = self.grant_timer {
            within("grant-timer", Some(span), instant..=Span::from_secs(60))?;
        }
        within("max-tail-ratio", self.max_tail_ratio, 0.0..=1e6)
    }

    fn check_kinds(&self) -> Result<(), Misfit> {
        let (methods, technologies) = (List(self.methods()), List(self.technologies()));
        require(!has_repeats(&technologies.0), "technologies", "names one twice")?;
        for method in methods.0.iter().filter(|&&method| method != Method::Bridge) {
            let cause = format!("is {}, where {method} has no bearers to move", technologies.show());
            require(self.has(method.kind()), "technologies", cause)?;
        }
        let run = format!("this run is {} on {}", methods.show(), technologies.show());
        let ciphers = self.cipher.as_ref().map_or(&[][..], |list| &list.0);
        let kinds: Vec<_> = ciphers.iter().copied().map(kind_of_cipher).collect();
        require(!has_repeats(&kinds), "cipher", "takes one GPRS cipher and one LTE cipher at most")?;
        for (cipher, kind) in ciphers.iter().zip(kinds) {
            require(self.has(kind), "cipher", format!("{cipher} is for {kind} bearers, and {run}"))?;
        }
        let fitted = self.clone().fitted().settings();
        let (gprs, lte, tracking) = ("gprs bearers", "lte bearers", "sequence-tracking");
        let given = self.settings();
        for (key, user) in [
            ("frame-size", gprs),
            ("unprotected", gprs),
            ("uplink-method", lte),
            ("sn-bits", lte),
            ("downlink-status", tracking),
            ("uplink-status", tracking),
        ] {
            let [given, fitted] = [&given, &fitted].map(|keys| keys.iter().any(|set| set.name == key));
            require(given == fitted, key, format!("is for {user}, and {run}"))?;
        }
        Ok(())
    }

    fn check_nodes(&self) -> Result<(), Misfit> {
        let on_dpdk = self.interface.is_some() && self.io == Some(Io::Dpdk);
        require(self.eal_arguments.is_none() || on_dpdk, "eal-arguments", "needs --interface and --io dpdk")?;
        let Some(nodes) = &self.nodes else {
            return require(self.interface.is_none(), "interface", "needs --nodes");
        };
        require(nodes.0.len() == 2, "nodes", "takes two API addresses: SOURCE,TARGET")?;
        require(self.interface.is_some(), "nodes", "needs --interface")?;
        require(self.io != Some(Io::Memory), "io", "memory cannot reach --nodes")?;
        require(self.workers.is_none(), "workers", "cannot change --nodes; set it in their configs")?;
        let beyond = "needs the links between the nodes, which --nodes leaves out of the bench's hands";
        require(!is_on(self.capture), "capture", beyond)?;
        require(self.backhaul_delay().is_zero(), "backhaul-delay", beyond)?;
        require(self.impairments() == Impairments::default(), "fault", format!("on a link {beyond}"))
    }

    /// Without the keys that its methods have no use for.
    pub fn fitted(mut self) -> Self {
        self.method = Some(List(self.methods()));
        if !self.has(Kind::Gprs) {
            (self.frame_size, self.unprotected) = (None, None);
        }
        if !self.has(Kind::Lte) {
            (self.uplink_method, self.sn_bits) = (None, None);
        }
        if !self.methods().contains(&Method::SequenceTracking) {
            (self.downlink_status, self.uplink_status) = (None, None);
        }
        let ciphers = self.ciphers();
        Self { cipher: self.cipher.and((!ciphers.is_empty()).then_some(List(ciphers))), ..self }
    }
}

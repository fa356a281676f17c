//! `[[class]]`: a mix of classes of traffic, each with bearers, a load and a method of its own.

use baton::mobile::Profile;
use baton::text::{Rate, find_word, quoted, suggest};
use baton_engine::Method;
use serde::Deserialize;
use serde::de::MapAccess;
use serde::de::value::{Error, MapDeserializer};

use super::base::Scenario;
use super::keys::{Keys, Repeated, define, is_on};
use super::misfit::{Misfit, require, within};
use super::value::{List, Value};
use crate::emulated::Membership;
use crate::load::traffic::{self, Pattern, Sizes};

/// Each has a host address, and histograms of its own.
const MOST: usize = 16;

/// For a class that gives neither its bearers nor its rate, or only one of them.
const BEARERS: usize = 100;
const PACKETS_EACH: f64 = 50.0;

define! {
    /// `None` takes the scenario's key of the same name, or suits the class's other keys.
    pub(crate) struct Class {
        "Class" {
            /// Its figures are reported under this
            name: String [],
            /// One for each mobile
            bearers: usize [],
            /// Over all its bearers
            rate: Rate [],
            /// IP packet bytes, or imix
            size: Sizes [],
            /// When its packets are due
            arrivals: Pattern [],
            /// Of its packets, and of the tunnels that the nodes send them in
            dscp: usize [],
            /// How its bearers move
            method: Method [],
            /// Its mobiles discard their uplink while it is paused
            discard_uplink: bool [],
        }
    }
}

/// As `name=voice,bearers=200`.
impl Value for Class {
    fn read(text: &str) -> Result<Self, String> {
        let entry = |entry| {
            let (key, value) = str::split_once(entry, '=').ok_or("write it as `name=voice,bearers=200`")?;
            let unknown = || format!("unknown key {}; {}", quoted(key), suggest(key, Self::names()));
            Ok((Self::names()[find_word(key, Self::names(), |name| name).ok_or_else(unknown)?], value))
        };
        let entries = text.split(',').map(entry).collect::<Result<Vec<_>, String>>()?;
        Self::deserialize(MapDeserializer::<_, Error>::new(entries.into_iter()))
            .map_err(|error| error.to_string())
    }

    fn show(&self) -> String {
        self.given().iter().map(|key| format!("{}={}", key.name, key.value)).collect::<Vec<_>>().join(",")
    }
}

impl Repeated for Class {
    fn read_all<'de, A: MapAccess<'de>>(table: &mut A) -> Result<Vec<Self>, A::Error> {
        table.next_value()
    }

    fn overrides(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// A class with nothing left open.
pub(crate) struct Settled {
    pub name: String,
    pub method: Method,
    pub discards_uplink: bool,
    pub traffic: traffic::Class,
}

impl Settled {
    pub(crate) fn is_lossless(&self) -> bool {
        self.method.is_lossless() && !self.discards_uplink
    }

    /// With every key written in, so that it runs the same under any scenario.
    pub(crate) fn pinned(&self) -> Class {
        let traffic::Class { bearers, packet_rate, sizes, pattern, dscp } = self.traffic;
        Class {
            name: Some(self.name.clone()),
            bearers: Some(bearers),
            rate: Some(Rate::Packets(packet_rate as u64)),
            size: Some(sizes),
            arrivals: Some(pattern),
            dscp: Some(dscp.into()),
            method: Some(self.method),
            discard_uplink: Some(self.discards_uplink),
        }
    }
}

impl Scenario {
    pub(super) fn check_classes(&self, classes: &[Class]) -> Result<(), Misfit> {
        let Some(_) = classes.first() else { return Ok(()) };
        require(
            classes.len() <= MOST,
            "class",
            format!("is given {} times; use at most {MOST}", classes.len()),
        )?;
        let is_simple =
            self.traffic.is_none() && self.roaming.is_none() && self.bearers_per_mobile.unwrap_or(1) == 1;
        require(is_simple, "class", "cannot go with --traffic, --roaming or --bearers-per-mobile")?;
        for (place, class) in classes.iter().enumerate() {
            let name = class.name.as_deref().unwrap_or_default();
            let is_plain = !name.is_empty() && !name.contains(|c: char| c.is_control() || ",=".contains(c));
            require(is_plain, "class", "needs a `name`, with no comma or equals sign in it")?;
            require(
                classes[..place].iter().all(|it| it.name != class.name),
                "class",
                format!("names {name} twice"),
            )?;
            let Class { bearers, rate, size, arrivals, .. } = *class;
            let own = within("dscp", class.dscp, 0..=63)
                .and(Self { bearers, rate, size, arrivals, ..Self::default() }.check());
            own.or_else(|misfit| {
                require(false, "class", format!("{name}: `{}` {}", misfit.key, misfit.cause))
            })?;
        }
        Ok(())
    }

    /// Its own `bearers` and `rate`, if it has them, scale those of the classes in proportion.
    pub(crate) fn settle(&self, classes: &[Class]) -> Vec<Settled> {
        let settle = |class: &Class| {
            let pattern = class.arrivals.or(self.arrivals).unwrap_or_default();
            let sizes = class.size.or(self.size).unwrap_or(pattern.sizes());
            let (each, given) = (
                pattern.packet_rate().unwrap_or(PACKETS_EACH),
                class.rate.map(|it| it.packets_per_second(sizes.mean())),
            );
            let bearers =
                class.bearers.unwrap_or(given.map_or(BEARERS, |rate| (rate / each).ceil() as usize));
            let (packet_rate, dscp) = (given.unwrap_or(each * bearers as f64), class.dscp.unwrap_or(0) as u8);
            Settled {
                name: class.name.clone().unwrap_or_default(),
                method: class.method.unwrap_or(self.methods()[0]),
                discards_uplink: is_on(class.discard_uplink.or(self.discard_uplink)),
                traffic: traffic::Class { bearers, packet_rate, sizes, pattern, dscp },
            }
        };
        let mut settled: Vec<_> = classes.iter().map(settle).collect();
        let sum =
            |of: fn(&traffic::Class) -> f64| settled.iter().map(|class| of(&class.traffic)).sum::<f64>();
        let (bearers, packets) = (sum(|it| it.bearers as f64), sum(|it| it.packet_rate));
        let len = sum(|it| it.packet_rate * it.sizes.mean()) / packets;
        let more_bearers = self.bearers.map_or(1.0, |all| all as f64 / bearers);
        let more_packets = self.rate.map_or(1.0, |all| all.packets_per_second(len) / packets);
        for Settled { traffic, .. } in &mut settled {
            traffic.bearers = ((traffic.bearers as f64 * more_bearers).round() as usize).max(1);
            traffic.packet_rate = (traffic.packet_rate * more_packets).round().max(1.0);
        }
        settled
    }

    /// With the bearers, the rate, the longest packet and the methods of all the classes together.
    pub(crate) fn totalling(&self, classes: &[Settled]) -> Self {
        let Some(longest) = classes.iter().map(|class| class.traffic.sizes.max()).max() else {
            return self.clone();
        };
        let methods =
            Method::ALL.iter().copied().filter(|&method| classes.iter().any(|it| it.method == method));
        Self {
            bearers: Some(classes.iter().map(|class| class.traffic.bearers).sum()),
            rate: Some(Rate::Packets(classes.iter().map(|class| class.traffic.packet_rate as u64).sum())),
            size: Some(Sizes::Fixed(longest)),
            method: Some(List(methods.collect())),
            ..self.clone()
        }
    }

    /// The classes as the emulated network needs them.
    pub(crate) fn memberships(&self, classes: &[Settled]) -> Vec<Membership> {
        let mut end = 0;
        let membership = |class: &Settled| {
            end += class.traffic.bearers;
            let profile = Self { method: Some(List(vec![class.method])), ..self.clone() }.profiles()[0];
            Membership {
                end,
                profile: Profile { dscp: class.traffic.dscp, ..profile },
                kind: (class.method != Method::Bridge).then(|| class.method.kind()),
                discards_uplink: class.discards_uplink,
            }
        };
        classes.iter().map(membership).collect()
    }
}

//! The values of keys, as text. A flag and a file are read by the same code.

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;

use baton::api::Address;
use baton::policy::Technology;
use baton::text::{self, Bytes, Rate, Share, Span, quoted, same_word, suggest};
use baton_cipher::{Algorithm, Kernel};
use baton_engine::{DownlinkStatus, Method, UplinkMethod, UplinkStatus};
use baton_io::IpNet;
use baton_wire::pdcp::SnBits;
use serde::de::{self, Deserializer};

use crate::emulated::Scope;
use crate::lab::Io;
use crate::load::traffic::{Directions, Pattern, Sizes};

/// As many as the cores that a process can be pinned to.
const LONGEST_LIST: usize = 1024;

/// What `show` writes, `read` takes back.
pub(crate) trait Value: Sized {
    fn read(text: &str) -> Result<Self, String>;
    fn show(&self) -> String;

    /// What one item of a list stands for.
    fn read_item(text: &str) -> Result<Vec<Self>, String> {
        Ok(vec![Self::read(text)?])
    }
}

/// One value or more, between commas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct List<T>(pub Vec<T>);

/// What a mobile hears during a handover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radio {
    /// Both cells.
    Dual,
    /// Neither cell, during the gap.
    Single,
}

/// A timer that may be switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timer {
    /// It never runs out.
    Off,
    /// It runs out after this long.
    After(Span),
}

/// A fault to inject.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    /// What goes wrong.
    pub kind: FaultKind,
    /// How often, of the times that it could.
    pub share: Share,
}

/// The faults that can be injected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// A packet on a forwarding tunnel is lost.
    ForwardingLoss,
    /// A packet on a forwarding tunnel is held back, so that later ones pass it.
    ForwardingReorder,
    /// A GTP-C message is lost.
    ControlLoss,
    /// An End Marker on a forwarding tunnel is lost.
    MarkerLoss,
    /// A user frame is lost on the air.
    RadioLoss,
    /// The target cell never grants the uplink.
    NoGrant,
    /// The target radio has no room.
    TargetRefuses,
    /// The mobile goes straight back after a handover.
    PingPong,
}

pub(crate) fn choose<T: Copy>(text: &str, known: &[(&str, T)]) -> Result<T, String> {
    let names: Vec<_> = known.iter().map(|&(name, _)| name).collect();
    let found = known.iter().find(|(name, _)| same_word(name, text));
    found
        .map(|&(_, value)| value)
        .ok_or_else(|| format!("unknown value {}; {}", quoted(text), suggest(text, &names)))
}

/// Makes values of types that are one of a few words.
macro_rules! words {
    ($($type:ty { $($name:literal $value:expr),* })*) => {$(
        impl Value for $type {
            fn read(text: &str) -> Result<Self, String> {
                $crate::scenario::value::choose(text, &[$(($name, $value)),*])
            }

            fn show(&self) -> String {
                [$(($name, $value)),*].iter().filter(|(_, value)| value == self).map(|&(name, _)| name).collect()
            }
        }
    )*};
}
pub(crate) use words;

words! {
    Io { "auto" Io::Auto, "af-xdp" Io::AfXdp, "dpdk" Io::Dpdk, "udp" Io::Udp, "memory" Io::Memory }
    Radio { "dual" Radio::Dual, "single" Radio::Single }
    Directions { "down" Self::Down, "up" Self::Up, "both" Self::Both }
    Technology { "gsm" Self::Gsm, "umts" Self::Umts, "lte" Self::Lte, "wlan" Self::Wlan }
    SnBits { "12" Self::Twelve, "15" Self::Fifteen, "18" Self::Eighteen }
    Scope {
        "between-nodes" Self::BetweenNodes, "within-node" Self::WithinNode, "within-bss" Self::WithinBss,
        "any" Self::Any
    }
    Pattern {
        "even" Self::Even, "poisson" Self::Poisson, "bursty" Self::Bursty, "voice" Self::Voice,
        "video" Self::Video, "captured" Self::Captured
    }
    FaultKind {
        "forwarding-loss" Self::ForwardingLoss, "forwarding-reorder" Self::ForwardingReorder,
        "control-loss" Self::ControlLoss, "marker-loss" Self::MarkerLoss, "radio-loss" Self::RadioLoss,
        "no-grant" Self::NoGrant, "target-refuses" Self::TargetRefuses, "ping-pong" Self::PingPong
    }
}

/// For types that print themselves, each with what reads it.
macro_rules! printed {
    ($($($type:ty),+ => $read:expr;)*) => {$($(
        impl Value for $type {
            fn read(text: &str) -> Result<Self, String> {
                ($read)(text.trim()).map_err(|error| format!("{error}"))
            }

            fn show(&self) -> String {
                self.to_string()
            }
        }
    )+)*};
}

printed! {
    Rate, Span, Share, Address, String, IpAddr, IpNet => str::parse;
    Method, UplinkMethod, DownlinkStatus, UplinkStatus => |word| text::choose(word, Self::ALL);
    Algorithm => |word| text::choose(word, &Self::ALL);
    u64 => text::whole;
    f64 => text::amount;
    bool => text::truth;
}

impl Value for usize {
    fn read(text: &str) -> Result<Self, String> {
        text::whole(text).map_err(|error| error.to_string())
    }

    fn show(&self) -> String {
        self.to_string()
    }

    fn read_item(text: &str) -> Result<Vec<Self>, String> {
        text::numbers(text).map(Iterator::collect).map_err(|error| error.to_string())
    }
}

/// The sizes of packets and frames are the only such keys.
impl Value for u16 {
    fn read(text: &str) -> Result<Self, String> {
        let has_unit = text.contains(char::is_alphabetic);
        let bytes = if has_unit { text.parse().map(|Bytes(bytes)| bytes) } else { text::whole(text) };
        let bytes = bytes.map_err(|error| error.to_string())?;
        bytes.try_into().map_err(|_| format!("{} is more than 65535 bytes", quoted(text)))
    }

    fn show(&self) -> String {
        self.to_string()
    }
}

impl Value for PathBuf {
    fn read(text: &str) -> Result<Self, String> {
        if text.is_empty() { Err("the path is empty".into()) } else { Ok(text.into()) }
    }

    fn show(&self) -> String {
        self.display().to_string()
    }
}

impl Value for Kernel {
    fn read(text: &str) -> Result<Self, String> {
        let named = [("avx512", Self::Avx512), ("avx2", Self::Avx2), ("scalar", Self::Scalar)];
        choose(text, &[&[("auto", Self::best())], &named[..]].concat())
    }

    fn show(&self) -> String {
        self.to_string()
    }
}

impl Value for Sizes {
    fn read(text: &str) -> Result<Self, String> {
        match text.trim() {
            word if same_word(word, "imix") => Ok(Self::Imix),
            word if word.starts_with(char::is_alphabetic) => {
                Err(format!("{} is neither bytes nor `imix`", quoted(word)))
            }
            size if size.contains(',') => {
                u16::read(size).map(Self::Fixed).map_err(|cause| cause + "; `imix` mixes sizes")
            }
            size => u16::read(size).map(Self::Fixed),
        }
    }

    fn show(&self) -> String {
        if let Self::Fixed(size) = self { size.show() } else { "imix".into() }
    }
}

impl Value for Timer {
    fn read(text: &str) -> Result<Self, String> {
        if same_word(text, "off") { Ok(Self::Off) } else { Span::read(text).map(Self::After) }
    }

    fn show(&self) -> String {
        if let Self::After(span) = self { span.show() } else { "off".into() }
    }
}

impl Value for Fault {
    fn read(text: &str) -> Result<Self, String> {
        let (name, share) = text.split_once('=').unzip();
        let kind = FaultKind::read(name.unwrap_or(text))?;
        let share = share.ok_or_else(|| format!("give a share too, as in `{}=10%`", kind.show()))?;
        Ok(Self { kind, share: Share::read(share)? })
    }

    fn show(&self) -> String {
        format!("{}={}", self.kind.show(), self.share)
    }
}

impl<T: Value> Value for List<T> {
    fn read(text: &str) -> Result<Self, String> {
        let mut items = Vec::new();
        for item in text.split(',') {
            items.extend(T::read_item(item)?);
            if items.len() > LONGEST_LIST {
                return Err(format!("a list has at most {LONGEST_LIST} items"));
            }
        }
        Ok(Self(items))
    }

    fn show(&self) -> String {
        self.0.iter().map(T::show).collect::<Vec<_>>().join(",")
    }
}

/// Spells a file's value as a flag would: a list as `a,b`, and a table as `a=1,b=2`.
pub(super) struct AsFlag;

impl<'de> de::DeserializeSeed<'de> for AsFlag {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<String, D::Error> {
        input.deserialize_any(self)
    }
}

macro_rules! visit_as_text {
    ($($visit:ident: $type:ty),*) => {$(
        fn $visit<E>(self, value: $type) -> Result<String, E> {
            Ok(value.to_string())
        }
    )*};
}

impl<'de> de::Visitor<'de> for AsFlag {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    visit_as_text!(visit_str: &str, visit_bool: bool, visit_u64: u64, visit_i64: i64, visit_f64: f64);

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<String, A::Error> {
        let items = std::iter::from_fn(|| list.next_element_seed(Self).transpose());
        Ok(items.collect::<Result<Vec<_>, _>>()?.join(","))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut table: A) -> Result<String, A::Error> {
        let entries = std::iter::from_fn(|| table.next_entry_seed(Self, Self).transpose());
        let entries = entries.map(|entry| entry.map(|(key, value)| format!("{key}={value}")));
        Ok(entries.collect::<Result<Vec<_>, _>>()?.join(","))
    }
}

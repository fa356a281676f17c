//! Quantities with units, as typed in a flag or a file. Each prints in a form that reads back.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::number::{Typed, UnitError, amount, prefix};
use super::spelling::{quoted, same_word};

/// A rate above zero: `2Gbps`, `2 Gbit/s`, `2G`, `100kpps`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rate {
    /// Bits a second.
    Bits(u64),
    /// Packets a second.
    Packets(u64),
}

/// A length of time: `5s`, `200ms`, `0`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Duration);

/// A part of a whole, from 0 to 1: `10%`, `0.1`.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Share(pub f64);

/// A size: `64MiB`, `1.5GB`, `1400`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

impl Rate {
    /// The rate, for packets of this mean size.
    pub fn packets_per_second(self, packet_bytes: f64) -> f64 {
        match self {
            Self::Bits(bits) => bits as f64 / 8.0 / packet_bytes,
            Self::Packets(packets) => packets as f64,
        }
    }

    /// The rate, for packets of this mean size.
    pub fn bits_per_second(self, packet_bytes: f64) -> f64 {
        match self {
            Self::Bits(bits) => bits as f64,
            Self::Packets(packets) => packets as f64 * 8.0 * packet_bytes,
        }
    }
}

impl Span {
    /// No time.
    pub const ZERO: Self = Self(Duration::ZERO);

    /// So many milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(Duration::from_millis(millis))
    }

    /// So many seconds.
    pub const fn from_secs(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    /// In nanoseconds.
    pub fn nanos(self) -> u64 {
        self.0.as_nanos().try_into().unwrap_or(u64::MAX)
    }
}

/// A key that names its unit also takes a quantity in another: `kbps = "2 Mbit/s"` is 2000.
pub(super) fn in_unit_of(key: &str, text: &str) -> Option<Result<f64, UnitError>> {
    let unit = key.rsplit(['_', '-']).next().filter(|_| amount(text).is_err())?;
    let kbps = |rate| match rate {
        Rate::Bits(bits) => Ok(bits as f64 / 1e3),
        Rate::Packets(_) => {
            Err(UnitError(format!("{} counts packets; give bits, as in `2Mbps`", quoted(text))))
        }
    };
    let ms = || text.parse().map(|span: Span| span.nanos() as f64 / 1e6);
    same_word(unit, "kbps").then(|| text.parse().and_then(kbps)).or_else(|| same_word(unit, "ms").then(ms))
}

impl FromStr for Rate {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let typed = Typed::split(text, "2Gbps")?;
        let unit: String = typed.unit.split_whitespace().collect();
        let (number, (power, base)) = (typed.number, prefix(&unit));
        let lower = base.to_ascii_lowercase().replace("/sec", "/s");
        // In `GBPS` the capital B says nothing; in `GBps` and `GB/s` it says bytes.
        if matches!(base, "B" | "Bps" | "B/s" | "B/S" | "B/sec") || lower.starts_with("byte") {
            let prefix = ["", "k", "M", "G", "T"][power as usize];
            return Err(typed.refuse(format_args!(
                "reads as bytes, and rates are in bits; did you mean `{number}{prefix}bps` or `{}{prefix}bps`?",
                number * 8.0
            )));
        }
        let kind = match lower.as_str() {
            "" if power == 0 => {
                let choices = format!("`{number}Gbps`, `{number}Mbps` or `{number}pps`");
                return Err(typed.refuse(format_args!("needs a unit; did you mean {choices}?")));
            }
            "" | "b" | "bps" | "b/s" | "bit" | "bits" | "bitps" | "bit/s" | "bits/s" => Self::Bits,
            "pps" | "p/s" | "pkt/s" | "pkts/s" | "packets/s" => Self::Packets,
            _ => {
                return Err(typed.refuse("has an unknown unit; use `Gbps`, `Mbps`, `kbps`, `Mpps` or `kpps`"));
            }
        };
        match typed.times(1e3_f64.powi(power))? {
            0 => Err(typed.refuse("must be above zero")),
            count => Ok(kind(count)),
        }
    }
}

impl FromStr for Span {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let typed = Typed::split(text, "200ms")?;
        let number = typed.number;
        let scale = match typed.unit.to_lowercase().as_str() {
            "" if number == 0.0 => 0.0,
            "" => {
                return Err(
                    typed.refuse(format_args!("needs a unit; did you mean `{number}s` or `{number}ms`?"))
                );
            }
            "m" => {
                return Err(
                    typed.refuse(format_args!("is unclear; did you mean `{number}min` or `{number}ms`?"))
                );
            }
            "ns" | "nsec" => 1.0,
            "us" | "µs" | "μs" | "usec" => 1e3,
            "ms" | "msec" | "millisecond" | "milliseconds" => 1e6,
            "s" | "sec" | "secs" | "second" | "seconds" => 1e9,
            "min" | "mins" | "minute" | "minutes" => 60e9,
            "h" | "hr" | "hour" | "hours" => 3600e9,
            _ => return Err(typed.refuse("has an unknown unit; use `ns`, `us`, `ms`, `s`, `min` or `h`")),
        };
        Ok(Self(Duration::from_nanos(typed.times(scale)?)))
    }
}

impl FromStr for Share {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let typed = Typed::split(text, "10%")?;
        match (typed.number, typed.unit) {
            (part @ ..=1.0, "") => Ok(Self(part)),
            (..=100.0, "%") => Ok(Self(typed.shifted(-2))),
            (percent @ ..=100.0, "") => {
                Err(typed.refuse(format_args!("is above 1; did you mean `{percent}%`?")))
            }
            _ => Err(typed.refuse("must be from `0%` to `100%`, or from 0 to 1")),
        }
    }
}

impl FromStr for Bytes {
    type Err = UnitError;

    fn from_str(text: &str) -> Result<Self, UnitError> {
        let typed = Typed::split(text, "64MiB")?;
        let (number, (power, base)) = (typed.number, prefix(typed.unit));
        let scale = match base.to_ascii_lowercase().as_str() {
            "" | "b" if power > 0 && (base.is_empty() || matches!(typed.unit, "Kb" | "Mb" | "Gb" | "Tb")) => {
                let prefix = typed.unit[..1].to_ascii_uppercase();
                let choices = format!("`{number}{prefix}iB` or `{number}{prefix}B`");
                return Err(typed.refuse(format_args!("is unclear; did you mean {choices}?")));
            }
            "" | "b" | "byte" | "bytes" => 1e3_f64.powi(power),
            "i" | "ib" if power > 0 => 1024_f64.powi(power),
            _ => return Err(typed.refuse("has an unknown unit; use `B`, `KiB`, `MiB` or `GiB`")),
        };
        typed.times(scale).map(Self)
    }
}

/// Writes a count in the largest of `units` that it reaches; the last is the base unit.
fn scaled(f: &mut fmt::Formatter<'_>, count: u64, units: &[(u64, &str)]) -> fmt::Result {
    let (scale, unit) = units.iter().find(|(scale, _)| count >= *scale).unwrap_or(&units[units.len() - 1]);
    let fraction = format!("{:01$}", count % scale, scale.ilog10() as usize);
    decimal(f, count / scale, &fraction, unit)
}

/// Takes digits, since a float would round the last of them.
fn decimal(f: &mut fmt::Formatter<'_>, whole: u64, fraction: &str, unit: &str) -> fmt::Result {
    match fraction.trim_end_matches('0') {
        "" => f.pad(&format!("{whole}{unit}")),
        fraction => f.pad(&format!("{whole}.{fraction}{unit}")),
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Bits(n) => {
                scaled(f, n, &[(1_000_000_000, "Gbps"), (1_000_000, "Mbps"), (1000, "kbps"), (1, "bps")])
            }
            Self::Packets(n) => scaled(f, n, &[(1_000_000, "Mpps"), (1000, "kpps"), (1, "pps")]),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.nanos() {
            0 => f.pad("0"),
            nanos => scaled(f, nanos, &[(1_000_000_000, "s"), (1_000_000, "ms"), (1000, "us"), (1, "ns")]),
        }
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.0.to_string();
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let (hundredths, rest) = fraction.split_at(fraction.len().min(2));
        match format!("{whole}{hundredths:0<2}").parse() {
            Ok(percent) => decimal(f, percent, rest, "%"),
            Err(_) => f.pad(&format!("{}%", self.0 * 100.0)),
        }
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(1 << 30, "GiB"), (1 << 20, "MiB"), (1 << 10, "KiB")];
        let whole = units.into_iter().find(|(scale, _)| self.0 > 0 && self.0.is_multiple_of(*scale));
        scaled(f, self.0, &[whole.unwrap_or((1, "B"))])
    }
}

/// Stores a quantity as its text, and reads it from text or from a bare number.
macro_rules! serde_as_text {
    ($($quantity:ident: $expecting:literal),*) => {$(
        impl Serialize for $quantity {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $quantity {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(AsText($expecting))?.parse().map_err(de::Error::custom)
            }
        }
    )*};
}

serde_as_text!(
    Rate: "a rate such as \"2Gbps\"",
    Span: "a time such as \"200ms\"",
    Share: "a share such as \"10%\"",
    Bytes: "a size such as \"64MiB\""
);

struct AsText(&'static str);

impl de::Visitor<'_> for AsText {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_f64<E>(self, number: f64) -> Result<String, E> {
        Ok(number.to_string())
    }
}

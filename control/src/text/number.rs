//! Numbers as people type them, apart from what their units mean.

use std::fmt;

use super::spelling::quoted;

/// Why a quantity was refused, and what to write instead.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnitError(pub(super) String);

/// A typed quantity, split into its number and its unit.
pub(super) struct Typed<'a> {
    pub whole: &'a str,
    pub digits: String,
    pub number: f64,
    pub unit: &'a str,
}

impl<'a> Typed<'a> {
    pub(super) fn split(whole: &'a str, example: &str) -> Result<Self, UnitError> {
        let whole = whole.trim();
        let letters = whole.trim_start_matches(|c: char| c.is_ascii_digit() || "+-.,_eE".contains(c));
        let digits = whole[..whole.len() - letters.len()].replace('_', "");
        let typed = Self { whole, number: digits.parse().unwrap_or(f64::NAN), digits, unit: letters.trim() };
        if typed.digits.contains(',') {
            let decimal = typed.digits.replace(',', ".").parse::<f64>().ok().map(|_| whole.replace(',', "."));
            return Err(has_a_comma(whole, decimal));
        } else if let Some((first, _)) = typed.unit.split_once(',') {
            let first = quoted(&format!("{}{first}", typed.digits));
            return Err(typed.refuse(format_args!("is a list; give one value, such as {first}")));
        }
        if !typed.number.is_finite() || typed.number.is_sign_negative() {
            return Err(typed.refuse(format_args!("must begin with a number, 0 or more, as in `{example}`")));
        }
        Ok(typed)
    }

    pub(super) fn refuse(&self, why: impl fmt::Display) -> UnitError {
        UnitError(format!("{} {why}", quoted(self.whole)))
    }

    /// Moves the decimal point before rounding, so that `0.7%` is the same float as `0.007`.
    pub(super) fn shifted(&self, places: i32) -> f64 {
        let shift = |digits: &dyn fmt::Display| format!("{digits}e{places}").parse();
        // Digits with an exponent of their own cannot take another.
        shift(&self.digits).or_else(|_| shift(&self.number)).unwrap_or(f64::NAN)
    }

    /// The count of base units, kept within what a float holds exactly.
    pub(super) fn times(&self, scale: f64) -> Result<u64, UnitError> {
        let places = (0..=12).find(|&places| 10_u64.pow(places) as f64 == scale);
        match places.map_or(self.number * scale, |places| self.shifted(places as i32)).round() {
            count if count > 9e15 => Err(self.refuse("is too large")),
            0.0 if self.number > 0.0 => Err(self.refuse("is too small")),
            count => Ok(count as u64),
        }
    }
}

/// A comma may stand for the `decimal` point, or between thousands, or between the items of a list.
fn has_a_comma(text: &str, decimal: Option<String>) -> UnitError {
    let digits = |group: &str| group.bytes().take_while(u8::is_ascii_digit).count();
    let (first, rest) = text.split_once(',').unwrap_or_default();
    let is_grouped = (1..=3).contains(&first.len()) && rest.split(',').all(|group| digits(group) == 3);
    let decimal = decimal.filter(|_| digits(rest) <= 3);
    let meant: Vec<_> =
        decimal.into_iter().chain(is_grouped.then(|| text.replace(',', ""))).map(|it| quoted(&it)).collect();
    UnitError(match meant.join(" or ") {
        meant if meant.is_empty() => {
            format!("{} is a list; give one value, such as {}", quoted(text), quoted(first))
        }
        meant => format!("{} has a comma; did you mean {meant}? A list is not taken here", quoted(text)),
    })
}

/// A whole number, or a range of at most 1,024 such as `2-5`.
#[doc(hidden)]
pub fn numbers(text: &str) -> Result<std::ops::RangeInclusive<usize>, UnitError> {
    let range = text.split_once('-').filter(|(first, _)| !first.trim().is_empty());
    let (first, last) = range.unwrap_or((text, text));
    let (first, last): (usize, usize) = (whole(first)?, whole(last)?);
    match last.checked_sub(first) {
        Some(..1024) => Ok(first..=last),
        Some(_) => Err(UnitError(format!("{} has more than 1024 numbers", quoted(text)))),
        None => Err(UnitError(format!("{} runs backwards; did you mean `{last}-{first}`?", quoted(text)))),
    }
}

/// `10.000` is ten in some countries, and ten thousand in others.
pub(super) fn may_be_thousands(number: &str) -> bool {
    number.strip_suffix(".000").is_some_and(|head| head.parse::<u16>().is_ok_and(|n| (1..1000).contains(&n)))
}

/// A count or an identifier, for an unsigned `T`: `10000`, `10_000`, `10k`, `1e4`, `0x2710`.
pub fn whole<T: TryFrom<u64>>(text: &str) -> Result<T, UnitError> {
    let most = u64::MAX >> (64 - 8 * size_of::<T>().min(8));
    let range = if most < u64::MAX { format!(" from 0 to {most}") } else { ", 0 or more".into() };
    let unfit = || UnitError(format!("{} is not a whole number{range}", quoted(text.trim())));
    let digits = text.trim().replace('_', "").to_ascii_lowercase();
    let exact = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
    let number = match (exact, Typed::split(text, "10")) {
        (Ok(number), _) => number,
        _ if digits.contains(',') => return Err(has_a_comma(text.trim(), None)),
        (_, Ok(typed)) if may_be_thousands(&digits) => {
            let number = typed.number;
            return Err(typed.refuse(format_args!("is unclear; did you mean `{number}000` or `{number}`?")));
        }
        (_, Ok(typed)) if prefix(typed.unit).1.is_empty() => {
            let scale = 1e3_f64.powi(prefix(typed.unit).0);
            let is_whole = |&count: &u64| count as f64 / scale == typed.number;
            typed.times(scale).ok().filter(is_whole).ok_or_else(unfit)?
        }
        _ => return Err(unfit()),
    };
    T::try_from(number).map_err(|_| unfit())
}

/// A number without a unit, 0 or more.
pub fn amount(text: &str) -> Result<f64, UnitError> {
    let typed = Typed::split(text, "1.5")?;
    if typed.unit.is_empty() { Ok(typed.number) } else { Err(typed.refuse("must be a number with no unit")) }
}

/// Splits `k`, `m`, `g` or `t`, or its full name, off a unit, as a power of a thousand.
pub(super) fn prefix(unit: &str) -> (i32, &str) {
    let starts = |name: &&str| unit.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name));
    let names = ["kilo", "mega", "giga", "tera"].into_iter().zip(1..);
    let mut found =
        names.filter_map(|(name, power)| Some((power, [name, &name[..1]].into_iter().find(starts)?)));
    found.next().map_or((0, unit), |(power, name)| (power, &unit[name.len()..]))
}

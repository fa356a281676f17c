//! A mistake in a config, and the checks that many keys share.

use std::fmt::Display;
use std::net::IpAddr;
use std::ops::RangeInclusive;

use crate::model::secret::Secret;

/// A message that is not authentic is tried under each.
const MOST_SECRETS: usize = 8;

/// What is wrong, at a key such as `cell.2.radio`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Fault {
    /// The path of the key.
    pub key: String,
    /// What is wrong, and what to do.
    pub cause: String,
}

pub(crate) type Checked = Result<(), Fault>;

/// Returns a fault at a key unless the condition holds. The key is a format string too.
macro_rules! require {
    ($holds:expr, $key:literal, $($cause:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            return Err(Fault { key: format!($key), cause: format!($($cause)*) });
        }
    };
}

pub(crate) use require;

/// Why a list cannot be a peer's secrets.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum BadSecrets {
    #[error("a peer's secret has 32 or 64 hex digits; `openssl rand -hex 32` makes one")]
    Short,
    #[error("a peer has at most {MOST_SECRETS} secrets; remove those that are retired")]
    TooMany,
}

pub(crate) fn check_secrets(secrets: &[Secret]) -> Result<(), BadSecrets> {
    match secrets.len() {
        _ if secrets.iter().any(|secret| secret.expose().len() < 16) => Err(BadSecrets::Short),
        ..=MOST_SECRETS => Ok(()),
        _ => Err(BadSecrets::TooMany),
    }
}

pub(crate) fn within<T: PartialOrd + Display>(key: &str, value: T, range: RangeInclusive<T>) -> Checked {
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

pub(crate) fn name(key: &str, name: &str) -> Checked {
    let is_plain = name.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"-_.".contains(&letter));
    require!(
        is_plain && (1..=63).contains(&name.len()),
        "{key}",
        "a name is 1 to 63 letters, digits, `-`, `_` and `.`"
    );
    Ok(())
}

pub(crate) fn host(key: &str, address: IpAddr) -> Checked {
    let is_host = !address.is_unspecified() && !address.is_multicast() && address != IpAddr::from([255; 4]);
    require!(is_host, "{key}", "{address} is not the address of one host");
    Ok(())
}

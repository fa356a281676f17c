//! Where a node's API listens.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

/// Where a node's API listens: a socket's path, or `HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// A socket's path.
    Unix(PathBuf),
    /// `HOST:PORT`.
    Tcp(String),
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let host = text.strip_prefix("http://").unwrap_or(text).trim_end_matches('/');
        let has_port = host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        match text.strip_prefix("unix:") {
            Some(path) => Ok(Self::Unix(path.into())),
            None if has_port && !host.contains('/') => Ok(Self::Tcp(host.into())),
            None if text.is_empty() || text.contains("://") => {
                Err("give a socket's path, or HOST:PORT".into())
            }
            None => Ok(Self::Unix(text.into())),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => path.display().fmt(f),
            Self::Tcp(host) => host.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_path_unless_it_has_a_port() {
        let (tcp, unix) =
            (|host: &str| Ok(Address::Tcp(host.into())), |path: &str| Ok(Address::Unix(path.into())));
        assert_eq!("http://[::1]:9400/".parse(), tcp("[::1]:9400"));
        assert_eq!("localhost:9400".parse(), tcp("localhost:9400"));
        assert_eq!("a.sock".parse(), unix("a.sock"));
        assert_eq!("/run/a:1".parse(), unix("/run/a:1"));
        assert!("https://localhost:9400".parse::<Address>().is_err());
    }
}

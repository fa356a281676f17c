//! The `[api]`, `[log]` and `[drain]` tables: how a node is operated.

use std::fmt;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use ring::digest::{SHA256, digest};
use serde::{Deserialize, Deserializer};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::model::identity::CellNumber;
use crate::text::{self, Bytes, MAX_FILE_BYTES, Span};

/// Where the API listens, and the commands look for it.
pub const DEFAULT_SOCKET: &str = "/run/baton/api.sock";

/// The `[api]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Api {
    /// Only its owner may use it, and needs no token.
    pub socket: PathBuf,
    /// Also listen on TCP, which needs a token.
    pub listen: Option<SocketAddr>,
    /// What callers on TCP must show.
    pub token: Option<Token>,
    /// Holds the token, so that the config need not.
    pub token_file: Option<PathBuf>,
    /// The longest body of a request.
    pub max_body: Bytes,
    /// Requests a second, on each listener.
    pub rate: u32,
}

impl Default for Api {
    fn default() -> Self {
        Self {
            socket: DEFAULT_SOCKET.into(),
            listen: None,
            token: None,
            token_file: None,
            max_body: Bytes(MAX_FILE_BYTES as u64),
            rate: 20_000,
        }
    }
}

/// A bearer token for the API. It is wiped when dropped, and never printed.
#[derive(Clone)]
pub struct Token(Zeroizing<String>);

impl Token {
    /// Reads a file that holds only the token.
    pub fn read(path: &Path) -> Result<Self, text::Error> {
        let refuse = |cause| text::Error { file: path.display().to_string(), line: None, cause };
        Zeroizing::new(text::read(path)?).parse().map_err(refuse)
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }

    /// Compares digests, so the time taken tells neither the token's length nor a prefix.
    pub(crate) fn is(&self, offered: &[u8]) -> bool {
        digest(&SHA256, self.0.as_bytes()).as_ref().ct_eq(digest(&SHA256, offered).as_ref()).into()
    }
}

impl FromStr for Token {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if !(16..=1024).contains(&text.len()) || !text.bytes().all(|letter| letter.is_ascii_graphic()) {
            return Err(
                "a token is 16 to 1024 ASCII characters with no space; `openssl rand -hex 32` makes one"
                    .into(),
            );
        }
        Ok(Self(Zeroizing::new(text.into())))
    }
}

impl<'de> Deserialize<'de> for Token {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Zeroizing::new(String::deserialize(deserializer)?).parse().map_err(serde::de::Error::custom)
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// The `[log]` table.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Log {
    /// The least that is logged.
    pub level: Level,
    /// The form of each line.
    pub format: LogFormat,
}

/// How much is logged.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Level {
    /// Only what the node could not do.
    Error,
    /// Also losses and faults.
    Warn,
    /// Also each handover, start and stop.
    #[default]
    Info,
    /// Also each request to the API.
    Debug,
}

/// The form of a line in the log.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LogFormat {
    /// For people.
    #[default]
    Text,
    /// One object a line.
    Json,
}

/// The `[drain]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Drain {
    /// SIGTERM and SIGINT drain the node before it stops.
    pub on_stop: bool,
    /// Where mobiles go; by default to every peer's cells.
    pub cells: Vec<CellNumber>,
    /// Handovers started a second.
    pub rate: u32,
    /// No handover starts after this long.
    pub timeout: Span,
}

impl Default for Drain {
    fn default() -> Self {
        Self { on_stop: false, cells: Vec::new(), rate: 2000, timeout: Span::from_secs(60) }
    }
}

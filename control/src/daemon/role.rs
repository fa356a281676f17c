//! A config of whichever role its file names.

use std::path::Path;

use baton_io::Settings;

use crate::gateway::GatewayConfig;
use crate::model::config::NodeConfig;
use crate::text::{self, Document, same_word};

/// What `baton run`, `check` and `doctor` take.
pub enum RoleConfig {
    /// Without `role`, or with `role = "access"`.
    Access(Box<NodeConfig>),
    /// With `role = "gateway"`.
    Gateway(Box<GatewayConfig>),
}

impl RoleConfig {
    /// Reads and checks a config. The paths in it are relative to its folder.
    pub fn read(path: &Path) -> Result<Self, text::Error> {
        Self::from_document(&Document::read_toml(path)?, path)
    }

    pub(super) fn from_document(document: &Document, path: &Path) -> Result<Self, text::Error> {
        match document.word("role") {
            Some(role) if same_word(role, "gateway") => {
                Ok(Self::Gateway(GatewayConfig::from_document(document, path)?.into()))
            }
            Some(role) if !same_word(role, "access") => {
                Err(document.error_at("role", "`role` is \"access\" or \"gateway\""))
            }
            None if document.has("pfcp") => {
                Err(document.error_at("pfcp", "[pfcp] needs `role = \"gateway\"` at the top"))
            }
            _ => Ok(Self::Access(NodeConfig::from_document(document, path)?.into())),
        }
    }

    /// What the node opens.
    pub fn ports(&self) -> Settings {
        match self {
            Self::Access(config) => config.ports(),
            Self::Gateway(config) => config.ports(),
        }
    }

    /// Refuses a node that would not fit, and names the key that costs most.
    pub fn ensure_memory(&self) -> Result<(), String> {
        match self {
            Self::Access(config) => config.ensure_memory(),
            Self::Gateway(config) => config.ensure_memory(),
        }
    }
}

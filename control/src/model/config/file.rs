//! Reads a config, and the files that it names.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use serde::Deserialize;

use super::added::{Added, NodeConfig};
use super::base::Config;
use super::check::{Fault, check_secrets};
use super::io::Io;
use super::operations::{Api, Token};
use crate::model::secret::Secret;
use crate::policy::Policy;
use crate::text::{self, Document, find_word, quoted, suggest};

#[derive(Deserialize)]
struct SecretsFile {
    /// By peer. The node's own name may be there too, so that one file serves a fleet.
    secrets: BTreeMap<String, Vec<Secret>>,
}

impl NodeConfig {
    /// Reads and checks a config. The paths in it are relative to its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, text::Error> {
        Self::from_document(&Document::read_toml(&path)?, path.as_ref())
    }

    /// What the file itself says, unchecked, for a machine that lacks the files which it names.
    #[doc(hidden)]
    pub fn read_alone(path: &Path) -> Result<Self, text::Error> {
        let (base, added) = Document::read_toml(path)?.parse_both()?;
        let mut config = Self { base, added };
        config.api.socket = path.with_file_name("").join(&config.api.socket);
        config.respell_nodes();
        Ok(config)
    }

    pub(crate) fn from_document(document: &Document, path: &Path) -> Result<Self, text::Error> {
        let (base, added) = document.parse_both()?;
        let (mut config, folder) = (Self { base, added }, path.parent().unwrap_or(Path::new("")));
        let Config { api, secrets_file, policy_file, state_directory, .. } = &mut config.base;
        for path in [secrets_file, policy_file, state_directory].into_iter().flatten() {
            *path = folder.join(&*path);
        }
        api.complete(document, folder)?;
        let place = |fault: Fault| document.error_at(&fault.key, fault.cause);
        config.check_counts().map_err(place)?;
        config.respell_nodes();
        config.io.name_interfaces(document)?;
        config.read_secrets(document)?;
        config.policy = config.policy_file.as_ref().map(Policy::read).transpose()?;
        config.check().map_err(place)?;
        Ok(config)
    }
}

impl Config {
    /// As [`NodeConfig::read`], but it refuses a file with keys that this type has no field for.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, text::Error> {
        let document = Document::read_toml(&path)?;
        let NodeConfig { base, added } = NodeConfig::from_document(&document, path.as_ref())?;
        if added != Added::default() {
            let advise = |error: text::Error| text::Error {
                cause: "`Config` has no field for this key; read the file with `NodeConfig::read`".into(),
                ..error
            };
            document.parse::<Self>().map_err(advise)?;
        }
        Ok(base)
    }

    /// The peers' names, and last its own.
    fn node_names(&self) -> Vec<String> {
        self.peers.iter().map(|peer| &peer.name).chain([&self.name]).cloned().collect()
    }

    /// A cell may name its node in any letter case.
    fn respell_nodes(&mut self) {
        let names = self.node_names();
        for node in self.cells.iter_mut().filter_map(|cell| cell.node.as_mut()) {
            if let Some(place) = find_word(node, &names, String::as_str) {
                node.clone_from(&names[place]);
            }
        }
    }

    fn read_secrets(&mut self, document: &Document) -> Result<(), text::Error> {
        let Some(path) = &self.secrets_file else { return Ok(()) };
        let file = Document::read_toml(path).map_err(|error| document.error_at("secrets_file", error))?;
        let (names, mut seen) = (self.node_names(), HashSet::new());
        for (name, secrets) in file.parse::<SecretsFile>()?.secrets {
            let refuse = |cause| file.error_at(&format!("secrets.{name}"), cause);
            let Some(place) = find_word(&name, &names, String::as_str) else {
                let peers: Vec<_> = self.peers.iter().map(|peer| peer.name.as_str()).collect();
                return Err(refuse(format!(
                    "there is no peer named {}; {}",
                    quoted(&name),
                    suggest(&name, &peers)
                )));
            };
            if !seen.insert(place) {
                return Err(refuse(format!("{} is given twice", quoted(&name))));
            }
            let Some(peer) = self.peers.get_mut(place) else { continue };
            if !peer.secrets.is_empty() {
                return Err(refuse(format!(
                    "peer {name} has secrets in the config too; keep them in one place"
                )));
            }
            check_secrets(&secrets).map_err(|cause| refuse(cause.to_string()))?;
            peer.secrets = secrets;
        }
        Ok(())
    }
}

impl Io {
    /// A container learns its device only when it starts, so `$NAME` stands for an environment variable.
    pub(crate) fn name_interfaces(&mut self, document: &Document) -> Result<(), text::Error> {
        for (place, interface) in self.interfaces.iter_mut().enumerate() {
            let Some(variable) = interface.name.strip_prefix('$') else { continue };
            let unset = |_| {
                document.error_at(
                    &format!("io.interface.{place}.name"),
                    format!("${variable} is not set in the environment"),
                )
            };
            interface.name = std::env::var(variable).map_err(unset)?;
        }
        Ok(())
    }
}

impl Api {
    /// Makes its paths relative to the config's folder, and reads its token.
    pub(crate) fn complete(&mut self, document: &Document, folder: &Path) -> Result<(), text::Error> {
        self.socket = folder.join(&self.socket);
        let Some(path) = &mut self.token_file else { return Ok(()) };
        if self.token.is_some() {
            return Err(document.error_at("api.token_file", "give `token` or `token_file`, not both"));
        }
        *path = folder.join(&*path);
        self.token = Some(Token::read(path).map_err(|error| document.error_at("api.token_file", error))?);
        Ok(())
    }
}

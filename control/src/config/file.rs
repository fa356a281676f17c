//! Reads a config, and the files that it names.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::{Config, Token};
use crate::policy::Policy;
use crate::secret::Secret;
use crate::text::{self, Document, suggest};

#[derive(Deserialize)]
struct SecretsFile {
    /// By peer. The node's own name may be there too, so that one file serves a fleet.
    secrets: BTreeMap<String, Vec<Secret>>,
}

impl Config {
    /// Reads and checks a config. The paths in it are relative to its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, text::Error> {
        let (document, folder) =
            (Document::read_toml(&path)?, path.as_ref().parent().unwrap_or(Path::new("")));
        let mut config: Self = document.parse()?;
        let Self { api, secrets_file, policy_file, state_directory, .. } = &mut config;
        let optional = [&mut api.token_file, secrets_file, policy_file, state_directory];
        for path in optional.into_iter().flatten().chain([&mut api.socket]) {
            *path = folder.join(&*path);
        }
        config.name_interfaces(&document)?;
        config.read_token(&document)?;
        config.read_secrets(&document)?;
        config.policy = config.policy_file.as_ref().map(Policy::read).transpose()?;
        config.check().map_err(|fault| document.error_at(&fault.key, fault.cause))?;
        Ok(config)
    }

    /// A container learns its device only when it starts, so `$NAME` stands for an environment variable.
    fn name_interfaces(&mut self, document: &Document) -> Result<(), text::Error> {
        for (place, interface) in self.io.interfaces.iter_mut().enumerate() {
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

    fn read_token(&mut self, document: &Document) -> Result<(), text::Error> {
        let Some(path) = &self.api.token_file else { return Ok(()) };
        if self.api.token.is_some() {
            return Err(document.error_at("api.token_file", "give `token` or `token_file`, not both"));
        }
        self.api.token = Some(Token::read(path).map_err(|error| document.error_at("api.token_file", error))?);
        Ok(())
    }

    fn read_secrets(&mut self, document: &Document) -> Result<(), text::Error> {
        let Some(path) = &self.secrets_file else { return Ok(()) };
        let file = Document::read_toml(path).map_err(|error| document.error_at("secrets_file", error))?;
        for (name, secrets) in file.parse::<SecretsFile>()?.secrets {
            let refuse = |cause: &str| Err(file.error_at(&format!("secrets.{name}"), cause));
            match self.peers.iter_mut().find(|peer| peer.name == name) {
                Some(peer) if !peer.secrets.is_empty() => {
                    return refuse(&format!(
                        "peer {name} has secrets in the config too; keep them in one place"
                    ));
                }
                Some(_) if secrets.iter().any(|secret| secret.expose().len() < 16) => {
                    return refuse(super::check::WEAK_SECRET);
                }
                Some(peer) => peer.secrets = secrets,
                None if name == self.name => {}
                None => {
                    let names: Vec<_> = self.peers.iter().map(|peer| peer.name.as_str()).collect();
                    return refuse(&format!("there is no peer named `{name}`; {}", suggest(&name, &names)));
                }
            }
        }
        Ok(())
    }
}

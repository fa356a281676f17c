//! Other people's code, loaded or started at run time so that baton neither links nor needs them.
//!
//! Each function here gives one cipher alone on frames of a given length, counted in bits.

mod ipsec_mb;
mod libosmocore;
mod openssl;
mod testpmd;

use anyhow::{Context, Result};

pub(super) use self::ipsec_mb::{eea1, eea3};
pub(super) use self::libosmocore::gea3;
pub(super) use self::openssl::eea2;
pub(super) use self::testpmd::Testpmd;
use super::timing::Trial;

/// What a row is compared with.
pub(super) enum Peer {
    /// With every way it has of doing the work. The fastest counts.
    Present { name: &'static str, ways: Vec<Trial<'static>> },
    /// Why, and what to install.
    Missing(String),
}

/// A shared library that stays loaded, so its functions may be kept.
#[derive(Clone, Copy)]
struct Library(&'static libloading::Library);

impl Library {
    /// Loads the first of `files` that exists, which Debian has in `package`.
    fn load(files: &[&str], package: &str) -> Result<Self, Peer> {
        // SAFETY: the peers' initialisers have no preconditions.
        match files.iter().find_map(|file| unsafe { libloading::Library::new(file) }.ok()) {
            Some(library) => Ok(Self(Box::leak(Box::new(library)))),
            None => Err(Peer::Missing(format!("cannot load {}: install {package}", files.join(" or ")))),
        }
    }

    /// # Safety
    /// `F` must be the function's type.
    unsafe fn function<F: Copy>(self, name: &str) -> Result<F> {
        // SAFETY: the caller vouches for the type, and the library is never unloaded.
        Ok(*unsafe { self.0.get::<F>(name.as_bytes()) }.with_context(|| format!("the peer lacks {name}"))?)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn every_way_of_every_peer_agrees_with_baton_and_runs() {
        for peer in [gea3, eea1, eea2, eea3] {
            match peer(1400).unwrap() {
                Peer::Present { ways, .. } => {
                    assert!(ways.into_iter().all(|mut way| way(Duration::ZERO).unwrap() > 0.0));
                }
                Peer::Missing(why) if std::env::var("CI").is_ok_and(|ci| ci == "true") => panic!("{why}"),
                Peer::Missing(why) => eprintln!("not run: {why}"),
            }
        }
    }

    #[test]
    fn a_missing_library_names_its_package() {
        let Err(Peer::Missing(why)) = Library::load(&["libabsent.so.1"], "absent-dev") else {
            panic!("loaded")
        };
        assert_eq!(why, "cannot load libabsent.so.1: install absent-dev");
    }
}

//! Other people's code, loaded or started at run time so that baton neither links nor needs them.
//!
//! Each function here gives one cipher alone on frames of a given length, counted in bits.

mod ipsec_mb;
mod libosmocore;
mod library;
mod openssl;
mod testpmd;

pub(super) use self::ipsec_mb::{eea1, eea2_by_jobs, eea3};
pub(super) use self::libosmocore::{gea3, gea3_keystream};
pub(super) use self::library::{Keystream, Numbering, Peer};
pub(super) use self::openssl::{eea2, eea2_keystream};
pub(super) use self::testpmd::Testpmd;

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use baton_cipher::{Ciphers, Kernel};

    use super::library::Library;
    use super::*;

    #[test]
    fn every_way_of_every_peer_agrees_with_baton_and_runs() {
        let kernels =
            [Kernel::Avx512, Kernel::Avx2].into_iter().filter(|&kernel| Ciphers::new(kernel).is_ok());
        let held = kernels.flat_map(|kernel| [eea1, eea2_by_jobs, eea3].map(|peer| peer(kernel, 1400)));
        for peer in held.chain([gea3(1400), eea2(1400)]) {
            match peer.unwrap() {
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

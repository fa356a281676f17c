//! A peer, and the shared library that it comes in.

use anyhow::{Context, Result};

use crate::speed::timing::Trial;

/// What a row is compared with.
pub(in crate::speed) enum Peer {
    /// With every way it has of doing the work. The fastest counts.
    Present { name: &'static str, ways: Vec<Trial<'static>> },
    /// Why, and what to install.
    Missing(String),
}

/// A shared library that stays loaded, so its functions may be kept.
#[derive(Clone, Copy)]
pub(super) struct Library(&'static libloading::Library);

impl Library {
    /// Loads the first of `files` that exists, which Debian has in `package`.
    pub(super) fn load(files: &[&str], package: &str) -> Result<Self, Peer> {
        // SAFETY: the peers' initialisers have no preconditions.
        match files.iter().find_map(|file| unsafe { libloading::Library::new(file) }.ok()) {
            Some(library) => Ok(Self(Box::leak(Box::new(library)))),
            None => Err(Peer::Missing(format!("cannot load {}: install {package}", files.join(" or ")))),
        }
    }

    /// # Safety
    /// `F` must be the function's type.
    pub(super) unsafe fn function<F: Copy>(self, name: &str) -> Result<F> {
        // SAFETY: the caller vouches for the type, and the library is never unloaded.
        Ok(*unsafe { self.0.get::<F>(name.as_bytes()) }.with_context(|| format!("the peer lacks {name}"))?)
    }
}

/// Adds to some octets the downlink keystream of a key and a COUNT.
pub(in crate::speed) type Keystream = Box<dyn Fn(&[u8; 16], Numbering, &mut [u8])>;

/// What makes a keystream differ, besides its key.
#[derive(Clone, Copy)]
pub(in crate::speed) struct Numbering {
    /// OC + LFN, or COUNT.
    pub count: u32,
    /// The SAPI, or BEARER.
    pub channel: u8,
    /// IOV-UI. LTE has none.
    pub iov: u32,
}

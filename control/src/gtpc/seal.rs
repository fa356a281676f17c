//! Authenticates messages between peers, and hides the keys in them.
//!
//! A message's Private Extension is its last octets, and holds:
//!
//! | octets | field |
//! |---|---|
//! | 1 | the format: 1 in a datagram, 2 in a token |
//! | 8 | the sender: the start of the SHA-256 of its name |
//! | 8 | the sender's epoch, drawn when it started |
//! | 8 | the receiver's epoch, as the sender knows it |
//! | 4 | a counter, new for each datagram |
//! | any | the body, in AES-256-GCM with all that precedes it in the datagram as associated data |
//! | 16 | the tag |
//!
//! The key is derived from the shared secret, both names and the sender's epoch, and the counter is
//! the nonce. A message counts only if it names the receiver's present epoch and its counter is new,
//! so a replay does nothing, even after a restart.

use std::collections::VecDeque;
use std::net::IpAddr;

use baton_engine::{Novelty, Number, Window};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use ring::digest;
use zeroize::Zeroizing;

use super::parties::{Carrier, PeerId};
use crate::format::peer::Version;
use crate::model::config::Config;
use crate::model::secret::Secret;

const HEADER_LEN: usize = 29;
const TAG_LEN: usize = 16;

/// How many of a peer's earlier epochs are remembered.
const RETIRED: usize = 1024;

/// What sealing adds to a body.
pub(super) const OVERHEAD: usize = HEADER_LEN + TAG_LEN;

struct Peer {
    address: IpAddr,
    /// The config still has it.
    is_listed: bool,
    digest: u64,
    secrets: Vec<Secret>,
    sealing: Option<LessSafeKey>,
    sent: [u64; 2],
    session: Option<Session>,
    /// Its earlier epochs, which must not come back.
    retired: VecDeque<u64>,
}

struct Session {
    /// The version of the format that both speak.
    agreed: Version,
    epoch: u64,
    /// The key that opened its last message.
    opening: Option<LessSafeKey>,
    received: [Option<Window<64>>; 2],
}

pub(crate) struct Peers {
    digest: u64,
    epoch: u64,
    peers: Vec<Peer>,
}

/// A genuine message, which may yet be a replay.
pub(super) struct Opened {
    pub peer: PeerId,
    pub epoch: u64,
    /// If not, it is for another life of this node, and the sender must be told of this one.
    pub is_current: bool,
    pub body: Zeroizing<Vec<u8>>,
    counter: u32,
    key: Option<LessSafeKey>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Acquaintance {
    Met,
    Restarted,
}

fn digest_of(name: &str) -> u64 {
    digest::digest(&digest::SHA256, name.as_bytes())
        .as_ref()
        .first_chunk()
        .map_or(0, |&start| u64::from_be_bytes(start))
}

/// The key for one direction and one epoch of the sender.
fn key(secret: &Secret, from: u64, to: u64, epoch: u64) -> Option<LessSafeKey> {
    let derived = secret.derive(0xF0, &[&from.to_be_bytes(), &to.to_be_bytes(), &epoch.to_be_bytes()]);
    UnboundKey::new(&AES_256_GCM, derived.expose()).ok().map(LessSafeKey::new)
}

fn nonce(carrier: Carrier, counter: u32) -> Nonce {
    let mut nonce = [0; 12];
    nonce[0] = carrier as u8;
    nonce[8..].copy_from_slice(&counter.to_be_bytes());
    Nonce::assume_unique_for_key(nonce)
}

impl Peers {
    /// `entropy` must differ at each start.
    pub(crate) fn new(config: &Config, entropy: &Secret) -> Self {
        let epoch = entropy
            .derive(0xF1, &[])
            .expose()
            .first_chunk()
            .map_or(1, |&start| u64::from_be_bytes(start) | 1);
        let mut peers = Self { digest: digest_of(&config.name), epoch, peers: Vec::new() };
        for peer in &config.peers {
            peers.add(&peer.name, peer.address, peer.secrets.clone());
        }
        peers.add(&config.name, config.address, vec![entropy.clone()]);
        peers
    }

    fn add(&mut self, name: &str, address: IpAddr, secrets: Vec<Secret>) {
        let peer = Peer {
            address,
            is_listed: true,
            digest: digest_of(name),
            secrets: Vec::new(),
            sealing: None,
            sent: [0; 2],
            session: None,
            retired: VecDeque::new(),
        };
        self.peers.push(peer);
        self.set_secrets(PeerId::at(self.peers.len() - 1), secrets);
    }

    /// Adds a peer at the next place, or renews one. Its counters go on, so that no nonce repeats.
    pub(crate) fn list(&mut self, id: PeerId, name: &str, address: IpAddr, secrets: Vec<Secret>) {
        let Some(peer) = self.peers.get_mut(id.place) else { return self.add(name, address, secrets) };
        (peer.address, peer.is_listed) = (address, true);
        self.set_secrets(id, secrets);
    }

    /// Nothing more is accepted from it.
    pub(crate) fn delist(&mut self, id: PeerId) {
        self.peers[id.place].is_listed = false;
    }

    pub(crate) fn set_secrets(&mut self, id: PeerId, secrets: Vec<Secret>) {
        let peer = &mut self.peers[id.place];
        peer.sealing = secrets.first().and_then(|secret| key(secret, self.digest, peer.digest, self.epoch));
        peer.secrets = secrets;
        if let Some(session) = &mut peer.session {
            session.opening = None;
        }
    }

    fn get(&self, id: PeerId) -> &Peer {
        &self.peers[id.place]
    }

    pub(super) fn address(&self, id: PeerId) -> IpAddr {
        self.get(id).address
    }

    pub(super) fn is_at(&self, address: IpAddr) -> bool {
        self.peers.iter().any(|peer| peer.is_listed && peer.address == address)
    }

    pub(super) fn agree(&mut self, id: PeerId, version: Version) {
        self.peers[id.place].session.iter_mut().for_each(|session| session.agreed = version);
    }

    /// Until a peer has been heard, it is taken to be as new as this node.
    pub(crate) fn agreed(&self, id: PeerId) -> Version {
        self.get(id).session.as_ref().map_or(Version::OWN, |session| session.agreed)
    }

    pub(crate) fn has_secret(&self, id: PeerId) -> bool {
        self.get(id).sealing.is_some()
    }

    pub(crate) fn is_met(&self, id: PeerId) -> bool {
        self.get(id).session.is_some()
    }

    /// Fills the last `OVERHEAD + body.len()` octets of `datagram`. `epoch` overrides the peer's known one.
    pub(super) fn seal(
        &mut self,
        id: PeerId,
        epoch: Option<u64>,
        datagram: &mut [u8],
        body: &[u8],
    ) -> Option<()> {
        let peer = &mut self.peers[id.place];
        // Past 2^32 datagrams the nonce would repeat, so the node must restart.
        let counter = u32::try_from(peer.sent[id.carrier as usize]).ok()?;
        peer.sent[id.carrier as usize] += 1;
        let theirs = epoch.or(peer.session.as_ref().map(|session| session.epoch)).unwrap_or(0);
        let (clear, sealed) =
            datagram.split_at_mut_checked(datagram.len().checked_sub(body.len() + TAG_LEN)?)?;
        let header: [&[u8]; 5] = [
            &[id.carrier.format()],
            &self.digest.to_be_bytes(),
            &self.epoch.to_be_bytes(),
            &theirs.to_be_bytes(),
            &counter.to_be_bytes(),
        ];
        clear.last_chunk_mut::<HEADER_LEN>()?.copy_from_slice(&header.concat());
        let (text, tag) = sealed.split_at_mut(body.len());
        text.copy_from_slice(body);
        if let Some(key) = &peer.sealing {
            tag.copy_from_slice(
                key.seal_in_place_separate_tag(nonce(id.carrier, counter), Aad::from(&*clear), text)
                    .ok()?
                    .as_ref(),
            );
        }
        Some(())
    }

    /// Authenticates a datagram whose last `private_len` octets are sealed. `None` if it is forged or
    /// from nobody known. It counts only once it is accepted.
    pub(super) fn open(&self, carrier: Carrier, datagram: &[u8], private_len: usize) -> Option<Opened> {
        let (clear, sealed) =
            datagram.split_at_checked(datagram.len().checked_sub(private_len.checked_sub(HEADER_LEN)?)?)?;
        let (&[format], header) = clear.last_chunk::<HEADER_LEN>()?.split_first_chunk()?;
        let ([digest, epoch, ours], counter) = header.as_chunks() else { return None };
        let [digest, epoch, ours] = [digest, epoch, ours].map(|&field| u64::from_be_bytes(field));
        let counter = u32::from_be_bytes(counter.try_into().ok()?);
        let place = self
            .peers
            .iter()
            .position(|peer| peer.is_listed && peer.digest == digest && !peer.retired.contains(&epoch));
        let id = PeerId { carrier, place: place.filter(|_| format == carrier.format())? };
        let peer = self.get(id);

        let open = |key: &LessSafeKey| {
            let mut text = Zeroizing::new(sealed.to_vec());
            let len = key.open_in_place(nonce(carrier, counter), Aad::from(clear), &mut text).ok()?.len();
            text.truncate(len);
            Some(text)
        };
        let known = peer
            .session
            .as_ref()
            .filter(|session| session.epoch == epoch)
            .and_then(|session| session.opening.as_ref());
        let (body, key) = match known.and_then(open) {
            Some(body) => (body, None),
            None if peer.secrets.is_empty() => {
                (sealed.get(..sealed.len().checked_sub(TAG_LEN)?)?.to_vec().into(), None)
            }
            None => {
                let mut keys =
                    peer.secrets.iter().filter_map(|secret| key(secret, digest, self.digest, epoch));
                keys.find_map(|key| Some((open(&key)?, Some(key))))?
            }
        };
        Some(Opened { peer: id, epoch, is_current: ours == self.epoch, body, counter, key })
    }

    /// Takes note of a current message, and returns its body unless it is a replay.
    pub(super) fn accept(&mut self, opened: Opened) -> Option<(Zeroizing<Vec<u8>>, Option<Acquaintance>)> {
        let Opened { peer: id, epoch, body, counter, key, .. } = opened;
        let peer = &mut self.peers[id.place];
        let old = peer.session.take_if(|session| session.epoch != epoch);
        if let Some(old) = &old {
            peer.retired.truncate(RETIRED - 1);
            peer.retired.push_front(old.epoch);
        }
        let news = if old.is_some() { Acquaintance::Restarted } else { Acquaintance::Met };
        let news = peer.session.is_none().then_some(news);
        let session = peer.session.get_or_insert(Session {
            agreed: Version::OWN,
            epoch,
            opening: None,
            received: [None; 2],
        });
        session.opening = key.or(session.opening.take());
        let received = session.received[id.carrier as usize].get_or_insert(Window::new(Number(counter)));
        (received.insert(Number(counter)) == Novelty::New).then_some((body, news))
    }
}

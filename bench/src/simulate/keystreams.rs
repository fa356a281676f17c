//! Finds a keystream that is used twice, from ciphertexts alone, as an eavesdropper would.
//!
//! It knows no key and no count, so it also sees PDUs that a radio deletes or that nobody can decipher.
//! It knows the plaintext instead. Every packet has the same addresses and ports, and its payload repeats
//! itself. So two marks can be read from a ciphertext that depend only on its keystream.

use std::hash::BuildHasher;
use std::ops::Range;

use anyhow::Result;
use baton_cipher::{Ciphers, Kernel};
use baton_wire::llc;
use foldhash::HashMap;

use crate::emulated::is_intact;
use crate::load::traffic::{Contents, Sizes};

/// Where a packet's destination address and ports are, behind any SNDCP header or PDCP's last octet.
const CONSTANT: Range<usize> = 16..23;

/// The payload repeats with this period. It has begun by this place, in a packet and in any segment.
const PERIOD: usize = 16;
const PAYLOAD: usize = 44;

/// The longest PDCP header. A shorter one leaves one octet of its packet out of the comparison.
const PDCP_HEADER: usize = 3;

/// Packets whose payload repeats itself.
pub(super) fn contents(sizes: Sizes, seed: u64) -> Contents {
    match Contents::generated(sizes, seed) {
        Contents::Generated { looks, noise } => {
            Contents::Generated { looks, noise: (0..noise.len()).map(|at| noise[at % PERIOD]).collect() }
        }
        replayed => replayed,
    }
}

pub(super) struct Keystreams {
    ciphers: Ciphers,
    /// A packet's constant octets, which mark a PDU that is not ciphered.
    clear: [u8; 8],
    /// Under each mark, the digest of the first ciphertext that had it.
    seen: HashMap<Vec<u8>, u64>,
    /// How many ciphertexts had the keystream of an earlier and different one.
    pub reused: u64,
}

impl Keystreams {
    pub(super) fn new() -> Result<Self> {
        let mut packet = [0; Sizes::MIN as usize];
        contents(Sizes::Fixed(Sizes::MIN), 0).write(crate::load::traffic::PacketId(0), &mut packet);
        let clear = *packet[CONSTANT.start..].first_chunk().expect("the headers are longer");
        Ok(Self { ciphers: Ciphers::new(Kernel::best())?, clear, seen: HashMap::default(), reused: 0 })
    }

    pub(super) fn see_llc(&mut self, frame: &[u8]) {
        if let Ok((_, information)) = llc::Header::parse(frame)
            && !is_intact(&self.ciphers, frame)
        {
            self.see(&frame[information.start..], information.len());
        }
    }

    pub(super) fn see_pdcp(&mut self, pdu: &[u8]) {
        let is_data = pdu.first().is_some_and(|first| first >> 7 == 1);
        if is_data && !pdu.windows(self.clear.len()).take(24).any(|octets| octets == self.clear) {
            self.see(&pdu[PDCP_HEADER.min(pdu.len())..], pdu.len().saturating_sub(PDCP_HEADER));
        }
    }

    /// The first `len` octets are of a packet or a segment.
    fn see(&mut self, ciphertext: &[u8], len: usize) {
        let (data, digest) =
            (&ciphertext[..len], foldhash::quality::FixedState::default().hash_one(ciphertext));
        let periodic = data.get(PAYLOAD..PAYLOAD + PERIOD + 8);
        let periodic = periodic.map(|octets| (0..8).map(|at| octets[at] ^ octets[at + PERIOD]).collect());
        let marks = data.get(CONSTANT).map(Vec::from).into_iter().chain(periodic);
        let clashes = marks.filter(|mark| *self.seen.entry(mark.clone()).or_insert(digest) != digest).count();
        self.reused += u64::from(clashes > 0);
    }
}

#[cfg(test)]
mod tests {
    use baton_cipher::{Algorithm, Direction, Job, Key};

    use super::*;
    use crate::load::traffic::PacketId;

    /// How many reuses are found among two packets that start `skip` octets in, under these counts.
    fn reused(size: u16, skip: usize, counts: [u32; 2]) -> u64 {
        let (contents, mut audit) = (contents(Sizes::Fixed(size), 1), Keystreams::new().unwrap());
        for (id, count) in (0..).zip(counts) {
            let mut packet = vec![0; size.into()];
            contents.write(PacketId(id), &mut packet);
            let (data, key) = (&mut packet[skip * id as usize..], &Key::from([7; 16]));
            let job =
                Job { algorithm: Algorithm::Eea2, key, count, bearer: 0, direction: Direction::Down, data };
            audit.ciphers.apply([job]);
            let ciphertext = &packet[skip * id as usize..];
            audit.see(ciphertext, ciphertext.len());
        }
        audit.reused
    }

    #[test]
    fn a_keystream_is_known_again_on_a_short_packet_and_on_a_later_segment() {
        for (size, skip) in [(40, 0), (300, 0), (300, 137)] {
            assert_eq!((reused(size, skip, [5, 5]), reused(size, skip, [5, 6])), (1, 0), "{size} {skip}");
        }
    }
}

//! Checks, while the clock is stopped, that a whole path ciphered each packet as a peer does.

use anyhow::{Result, ensure};

use super::peers::{Keystream, Numbering};

/// The user packet. It is all zeros, so what is sent of it is the keystream.
pub(super) const PACKET: [u8; 1400] = [0; _];

/// A user packet, as the row that offers it has counted.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub(super) bearer: usize,
    pub(super) count: u32,
}

/// A bearer's key, and its IOV. They follow from its index, so that a million need no table.
pub(super) fn secrets(bearer: usize) -> ([u8; 16], u32) {
    let mut rng = fastrand::Rng::with_seed(bearer as u64);
    (rng.u128(..).to_le_bytes(), rng.u32(..))
}

pub(super) struct Receiver {
    /// Without the peer, it can only see that no two packets look alike.
    pub(super) keystream: Option<Keystream>,
    /// The SAPI, or BEARER.
    pub(super) channel: u8,
    /// The ciphered octets before the packet, and those after it.
    pub(super) around: (usize, usize),
}

impl Receiver {
    /// `copies` has the frames that each neighbour got for the `offers`, in any order.
    pub(super) fn check(&self, offers: &[Offer], copies: &[Vec<Vec<u8>>]) -> Result<()> {
        let (before, after) = self.around;
        let expected = self.keystream.as_ref().map(|keystream| {
            let ciphered = |&Offer { bearer, count }| {
                let ((key, iov), mut data) = (secrets(bearer), vec![0; before + PACKET.len()]);
                keystream(&key, Numbering { count, channel: self.channel, iov }, &mut data);
                data.split_off(before)
            };
            offers.iter().map(ciphered).collect::<Vec<_>>()
        });
        for frames in copies.iter().filter(|frames| !frames.is_empty()) {
            let packets =
                frames.iter().filter_map(|frame| frame[..frame.len().saturating_sub(after)].last_chunk());
            let packets: std::collections::HashSet<&[u8]> =
                packets.map(|packet: &[u8; PACKET.len()]| &packet[..]).collect();
            ensure!(
                packets.len() == offers.len(),
                "the node sent a frame that is short, or used a keystream twice"
            );
            let wrong = expected.iter().flatten().filter(|packet| !packets.contains(&packet[..])).count();
            ensure!(
                wrong == 0,
                "the node ciphered {wrong} of {} packets otherwise than its peer",
                offers.len()
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each octet is the sum of the key's first and the COUNT.
    fn toy(key: &[u8; 16], number: Numbering, data: &mut [u8]) {
        data.fill(key[0].wrapping_add(number.count as u8));
    }

    #[test]
    fn a_constant_count_is_refused() {
        let check = |keystream: Option<Keystream>, bearers: [usize; 2], used: [u32; 2]| {
            let offers = [0, 1].map(|place| Offer { bearer: bearers[place], count: place as u32 + 7 });
            let frame =
                |place: usize| vec![secrets(bearers[place]).0[0].wrapping_add(used[place] as u8); 1450];
            let receiver = Receiver { keystream, channel: 0, around: (4, 3) };
            receiver.check(&offers, &[vec![frame(1), frame(0)]]).map_err(|error| error.to_string())
        };
        assert_eq!(check(Some(Box::new(toy)), [1, 2], [7, 8]), Ok(()));
        assert!(check(Some(Box::new(toy)), [1, 2], [7, 7]).unwrap_err().contains("1 of 2 packets otherwise"));
        assert!(check(None, [1, 1], [7, 7]).unwrap_err().contains("a keystream twice"));
    }
}

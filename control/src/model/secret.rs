//! Keys, and how one is derived from another (TS 33.401 annex A, TS 33.220 B.2).

use std::fmt;
use std::str::FromStr;

use baton_cipher::{Algorithm, Key};
use ring::hmac;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zeroize::{Zeroize, Zeroizing};

use crate::model::identity::CellNumber;

/// A Kc of 8 or 16 octets, a KeNB of 32, or a peer's secret. It is wiped when dropped, and never printed.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret {
    octets: [u8; 32],
    len: u8,
}

/// Tells whether two keys are the same, and nothing else of them.
pub(crate) type Fingerprint = [u8; 16];

impl Secret {
    /// One of 8, 16 or 32 octets.
    pub fn new(octets: &[u8]) -> Result<Self, String> {
        if !matches!(octets.len(), 8 | 16 | 32) {
            return Err(format!("a key has 16, 32 or 64 hex digits, and this has {}", 2 * octets.len()));
        }
        let mut secret = Self { octets: [0; 32], len: octets.len() as u8 };
        secret.octets[..octets.len()].copy_from_slice(octets);
        Ok(secret)
    }

    /// The octets, for a cipher.
    pub fn expose(&self) -> &[u8] {
        &self.octets[..self.len.into()]
    }

    pub(crate) fn derive(&self, fc: u8, parameters: &[&[u8]]) -> Self {
        let mut mac = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, self.expose()));
        mac.update(&[fc]);
        for parameter in parameters {
            mac.update(parameter);
            mac.update(&(parameter.len() as u16).to_be_bytes());
        }
        let mut derived = Self { octets: [0; 32], len: 32 };
        derived.octets.copy_from_slice(mac.sign().as_ref());
        derived
    }

    pub(crate) fn fingerprint(&self) -> Fingerprint {
        self.derive(0xF3, &[]).octets.first_chunk().copied().unwrap_or_default()
    }

    /// KeNB* for a target cell (A.5).
    pub fn for_cell(&self, cell: CellNumber, earfcn: u32) -> Self {
        let earfcn = earfcn.to_be_bytes();
        self.derive(0x13, &[&cell.0.to_be_bytes(), &earfcn[if earfcn[1] == 0 { 2 } else { 1 }..]])
    }

    /// The cipher's key: a Kc itself, or KUPenc (A.7). A GEA key after a move between technologies
    /// is derived like KUPenc, with the algorithm's top bit set.
    pub fn for_cipher(&self, algorithm: Algorithm) -> Key {
        let identity = match algorithm {
            Algorithm::Eea0 => 0,
            Algorithm::Eea1 => 1,
            Algorithm::Eea2 => 2,
            Algorithm::Eea3 => 3,
            Algorithm::Gea0 => 0x80,
            Algorithm::Gea3 => 0x83,
            Algorithm::Gea4 => 0x84,
        };
        let mut key = Zeroizing::new([0; 16]);
        if algorithm.is_gprs() && self.len < 32 {
            key.iter_mut().zip(self.expose().iter().cycle()).for_each(|(to, from)| *to = *from);
        } else {
            key.copy_from_slice(&self.derive(0x15, &[&[0x05], &[identity]]).octets[16..]);
        }
        Key::from(*key)
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.octets.zeroize();
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

impl FromStr for Secret {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // As `openssl` and Wireshark print keys, too.
        let text = text.trim();
        let text = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
        let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
        digits.extend(text.bytes().filter(|letter| !b": -".contains(letter)));
        let octets =
            hex::decode(&*digits).map_err(|_| "a key is written as pairs of hex digits".to_owned())?;
        Self::new(&Zeroizing::new(octets))
    }
}

/// For requests to a node and sealed messages to its peers. No reply holds a secret.
impl Serialize for Secret {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(hex::encode(self.expose())))
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Zeroizing::new(String::deserialize(deserializer)?).parse().map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are OpenSSL's HMAC-SHA-256 of the strings that annex A lays out.
    #[test]
    fn keys_are_derived_as_ts_33_401_says() {
        let target = Secret::new(&[7; 32]).unwrap().for_cell(CellNumber(0x0102), 0x0304);
        assert_eq!(
            hex::encode(target.expose()),
            "cf4bb06cb3a7a5e188388c428320d9f6fd3ff964841b3619e65b9ff6a1cc88f2"
        );
        assert_eq!(
            hex::encode(target.for_cipher(Algorithm::Eea2).expose()),
            "07fe41c5a6b45a5ccfe1cdcf886b48d6"
        );
    }

    #[test]
    fn a_key_is_read_as_tools_print_it() {
        for text in
            ["C0FFEE11C0FFEE22", " 0xc0ffee11c0ffee22", "c0:ff:ee:11:c0:ff:ee:22", "c0ffee11 c0ffee22"]
        {
            assert_eq!(text.parse(), Secret::new(&0xc0ff_ee11_c0ff_ee22_u64.to_be_bytes()), "{text}");
        }
    }

    #[test]
    fn a_key_is_never_printed() {
        assert_eq!(format!("{:?}", Secret::new(&[0xab; 16]).unwrap()), "Secret(..)");
        assert!(!"abababababababzz".parse::<Secret>().unwrap_err().contains("abab"));
    }
}

use core::fmt;
use core::str::FromStr;

use arrayvec::ArrayVec;

use crate::Error;

const FILLER: u8 = 0xF;

/// International mobile subscriber identity: 6 to 15 digits, in which leading zeros count.
// One digit a nibble from the top, then fillers.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Imsi(u64);

impl Imsi {
    /// The last 15 decimal digits of `number`, with leading zeros.
    pub const fn from_number(mut number: u64) -> Self {
        let mut nibbles = FILLER as u64;
        let mut shift = 4;
        while shift < 64 {
            nibbles |= (number % 10) << shift;
            number /= 10;
            shift += 4;
        }
        Self(nibbles)
    }

    /// The digits as one number, which forgets leading zeros.
    pub fn number(self) -> u64 {
        self.digits().fold(0, |number, digit| number * 10 + u64::from(digit))
    }

    fn digits(self) -> impl Iterator<Item = u8> {
        (0..16)
            .rev()
            .map(move |place| (self.0 >> (4 * place)) as u8 & 0xF)
            .take_while(|&digit| digit != FILLER)
    }

    fn from_digits(digits: impl Iterator<Item = u8>) -> Result<Self, Error> {
        let (mut nibbles, mut count) = (u64::MAX, 0);
        for digit in digits {
            if digit > 9 || count == 15 {
                return Err(Error::InvalidImsi);
            }
            nibbles ^= u64::from(digit ^ FILLER) << (60 - 4 * count);
            count += 1;
        }
        if count < 6 { Err(Error::InvalidImsi) } else { Ok(Self(nibbles)) }
    }

    /// Reads telephony BCD: two digits an octet, low nibble first, up to the first filler.
    pub fn from_tbcd(octets: &[u8]) -> Result<Self, Error> {
        Self::from_digits(nibbles(octets).take_while(|&digit| digit != FILLER))
    }

    /// Telephony BCD, with no more octets than the digits need.
    pub fn tbcd(self) -> ArrayVec<u8, 8> {
        pack(self.digits())
    }

    /// Reads a mobile identity (TS 24.008 10.5.1.4), which is TBCD after a nibble that gives its type.
    pub fn from_mobile_identity(octets: &[u8]) -> Result<Self, Error> {
        let mut nibbles = nibbles(octets);
        nibbles.next().filter(|kind| kind & 7 == 1).ok_or(Error::InvalidImsi)?;
        Self::from_digits(nibbles.take_while(|&digit| digit != FILLER))
    }

    /// What `from_mobile_identity` reads.
    pub fn mobile_identity(self) -> ArrayVec<u8, 8> {
        let odd = self.digits().count() as u8 & 1;
        pack([odd << 3 | 1].into_iter().chain(self.digits()))
    }
}

fn nibbles(octets: &[u8]) -> impl Iterator<Item = u8> {
    octets.iter().flat_map(|octet| [octet & 0xF, octet >> 4])
}

fn pack(mut nibbles: impl Iterator<Item = u8>) -> ArrayVec<u8, 8> {
    core::iter::from_fn(|| Some(nibbles.next()? | nibbles.next().unwrap_or(FILLER) << 4)).take(8).collect()
}

impl Default for Imsi {
    fn default() -> Self {
        Self::from_number(0)
    }
}

impl FromStr for Imsi {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::from_digits(text.bytes().map(|byte| byte.wrapping_sub(b'0')))
    }
}

impl fmt::Display for Imsi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text: ArrayVec<u8, 16> = self.digits().map(|digit| b'0' + digit).collect();
        f.pad(str::from_utf8(&text).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Imsi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Imsi({self})")
    }
}

//! Bounds-checked reading and writing of fields in sequence.

use core::net::IpAddr;

use crate::{CellId, Error};

/// Reads from the front of a slice, and gives one chosen error when it runs out.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    short: Error,
}

impl<'a> Reader<'a> {
    #[inline]
    pub(crate) fn new(bytes: &'a [u8], short: Error) -> Self {
        Self { rest: bytes, short }
    }

    #[inline]
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> Result<&'a [u8], Error> {
        let (taken, rest) = self.rest.split_at_checked(len).ok_or(self.short)?;
        self.rest = rest;
        Ok(taken)
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (taken, rest) = self.rest.split_first_chunk().ok_or(self.short)?;
        self.rest = rest;
        Ok(*taken)
    }

    #[inline]
    pub(crate) fn u8(&mut self) -> Result<u8, Error> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub(crate) fn u16(&mut self) -> Result<u16, Error> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub(crate) fn u24(&mut self) -> Result<u32, Error> {
        self.array().map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))
    }

    #[inline]
    pub(crate) fn u32(&mut self) -> Result<u32, Error> {
        self.array().map(u32::from_be_bytes)
    }

    /// The octets after one that gives their length.
    pub(crate) fn sized8(&mut self) -> Result<Self, Error> {
        let len = self.u8()?;
        Ok(Self::new(self.take(len.into())?, self.short))
    }

    pub(crate) fn cell(&mut self) -> Result<CellId, Error> {
        CellId::from_octets(self.array()?).ok_or(self.short)
    }

    /// All the rest as an address, whose length gives its version.
    pub(crate) fn address(&mut self) -> Result<IpAddr, Error> {
        match self.rest.len() {
            4 => self.array::<4>().map(IpAddr::from),
            16 => self.array::<16>().map(IpAddr::from),
            _ => Err(self.short),
        }
    }
}

/// Writes from the front of a slice. A failure is kept for `finish`, so a message reads as a list of fields.
pub(crate) struct Writer<'a> {
    out: &'a mut [u8],
    len: usize,
    failure: Option<Error>,
}

impl<'a> Writer<'a> {
    #[inline]
    pub(crate) fn new(out: &'a mut [u8]) -> Self {
        Self { out, len: 0, failure: None }
    }

    #[inline]
    pub(crate) fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    /// Overwrites octets that were written before, such as a length.
    #[inline]
    fn patch(&mut self, at: usize, bytes: &[u8]) {
        match self.out.get_mut(at..at + bytes.len()) {
            Some(room) => room.copy_from_slice(bytes),
            None => self.fail(Error::NoRoom),
        }
    }

    #[inline]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.patch(self.len, bytes);
        self.len += bytes.len();
        self
    }

    #[inline]
    pub(crate) fn u8(&mut self, value: u8) -> &mut Self {
        self.bytes(&[value])
    }

    #[inline]
    pub(crate) fn u16(&mut self, value: u16) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    #[inline]
    pub(crate) fn u24(&mut self, value: u32) -> &mut Self {
        self.bytes(&value.to_be_bytes()[1..])
    }

    #[inline]
    pub(crate) fn u32(&mut self, value: u32) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn address(&mut self, address: IpAddr) -> &mut Self {
        match address {
            IpAddr::V4(address) => self.bytes(&address.octets()),
            IpAddr::V6(address) => self.bytes(&address.octets()),
        }
    }

    /// Writes `content` after a 16-bit length, which leaves out the first `uncounted` octets of it.
    pub(crate) fn sized16(
        &mut self,
        uncounted: usize,
        content: impl FnOnce(&mut Self) -> &mut Self,
    ) -> &mut Self {
        let at = self.len;
        content(self.u16(0));
        match length16(0, self.len - at - 2 - uncounted) {
            Ok(len) => self.patch(at, &len.to_be_bytes()),
            Err(error) => self.fail(error),
        }
        self
    }

    /// Writes each of `items`, which may be an `Option`.
    pub(crate) fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        items.into_iter().fold(self, write)
    }

    /// Writes `content` after an octet that gives its length.
    pub(crate) fn sized8(&mut self, content: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        let at = self.len;
        content(self.u8(0));
        match u8::try_from(self.len - at - 1) {
            Ok(len) => self.patch(at, &[len]),
            Err(_) => self.fail(Error::TooLong),
        }
        self
    }

    /// How many octets were written.
    #[inline]
    pub(crate) fn finish(&self) -> Result<usize, Error> {
        self.failure.map_or(Ok(self.len), Err)
    }
}

/// The value of a 16-bit length field that covers a header and its payload.
#[inline]
pub(crate) fn length16(header_len: usize, payload_len: usize) -> Result<u16, Error> {
    u16::try_from(header_len.saturating_add(payload_len)).map_err(|_| Error::TooLong)
}

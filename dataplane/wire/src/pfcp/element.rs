//! How elements are framed (8.1.1), and how a struct becomes a group of them.

use core::fmt;

use super::cause::{Cause, Fault};
use crate::Error;
use crate::cursor::{Reader, Writer};

/// What an element can hold.
pub(crate) trait Value<'a>: Copy {
    fn read(value: &'a [u8]) -> Result<Self, Fault>;
    fn write(&self, w: &mut Writer<'_>);
}

/// Reads a value field by field. Running short is an invalid length; any other error, a wrong value.
#[inline]
pub(super) fn fields<'a, T>(
    value: &'a [u8],
    read: impl FnOnce(&mut Reader<'a>) -> Result<T, Error>,
) -> Result<T, Fault> {
    read(&mut Reader::new(value, Error::ElementOverrun)).map_err(|error| match error {
        Error::ElementOverrun => Cause::INVALID_LENGTH.into(),
        _ => Cause::MANDATORY_IE_INCORRECT.into(),
    })
}

/// What a reader given to [`fields`] returns for a wrong value.
pub(super) const WRONG: Error = Error::InvalidElement(0);

/// Takes one element from the front, and gives its type and value.
#[inline]
pub(super) fn split<'a>(rest: &mut &'a [u8]) -> Result<(u16, &'a [u8]), Fault> {
    let (&[a, b, c, d], after) = rest.split_first_chunk().ok_or(Cause::INVALID_LENGTH)?;
    let ie = u16::from_be_bytes([a, b]);
    let overrun = Fault { cause: Cause::INVALID_LENGTH, offending_ie: Some(ie) };
    let (value, after) = after.split_at_checked(u16::from_be_bytes([c, d]).into()).ok_or(overrun)?;
    *rest = after;
    Ok((ie, value))
}

#[inline]
fn read<'a, T: Value<'a>>(ie: u16, value: &'a [u8]) -> Result<T, Fault> {
    T::read(value).map_err(|fault| Fault { offending_ie: fault.offending_ie.or(Some(ie)), ..fault })
}

#[inline]
fn write<'a>(w: &mut Writer<'_>, ie: u16, value: &impl Value<'a>) {
    w.u16(ie).sized16(0, |w| {
        value.write(w);
        w
    });
}

/// A member of a group: a mandatory element, an optional one, or a list.
pub(super) trait Member<'a> {
    const MANDATORY: bool = false;
    /// Takes an occurrence. `from` is the group from that occurrence on.
    fn take(&mut self, ie: u16, value: &'a [u8], from: &'a [u8], is_first: bool) -> Result<(), Fault>;
    fn put(&self, ie: u16, w: &mut Writer<'_>);
}

// Of an element that should not be repeated, only the first counts (7.6.10).
impl<'a, T: Value<'a>> Member<'a> for T {
    const MANDATORY: bool = true;

    #[inline]
    fn take(&mut self, ie: u16, value: &'a [u8], _: &'a [u8], is_first: bool) -> Result<(), Fault> {
        if is_first {
            *self = read(ie, value)?;
        }
        Ok(())
    }

    #[inline]
    fn put(&self, ie: u16, w: &mut Writer<'_>) {
        write(w, ie, self);
    }
}

impl<'a, T: Value<'a>> Member<'a> for Option<T> {
    #[inline]
    fn take(&mut self, ie: u16, value: &'a [u8], _: &'a [u8], is_first: bool) -> Result<(), Fault> {
        if is_first {
            *self = Some(read(ie, value)?);
        }
        Ok(())
    }

    #[inline]
    fn put(&self, ie: u16, w: &mut Writer<'_>) {
        self.iter().for_each(|value| write(w, ie, value));
    }
}

impl<'a, T: Value<'a>> Member<'a> for Many<'a, T> {
    #[inline]
    fn take(&mut self, ie: u16, value: &'a [u8], from: &'a [u8], _: bool) -> Result<(), Fault> {
        read::<T>(ie, value)?;
        match &mut self.0 {
            Items::Read { count, .. } => *count += 1,
            Items::Given(_) => self.0 = Items::Read { from, ie, count: 1 },
        }
        Ok(())
    }

    #[inline]
    fn put(&self, ie: u16, w: &mut Writer<'_>) {
        self.iter().for_each(|value| write(w, ie, &value));
    }
}

/// The occurrences of an element that may be repeated. Make one from a slice or an array with `into`.
#[derive(Clone, Copy)]
pub struct Many<'a, T>(Items<'a, T>);

#[derive(Clone, Copy)]
enum Items<'a, T> {
    Given(&'a [T]),
    /// Checked, and decoded again when asked for, so that a message needs no heap and has no limit.
    Read {
        from: &'a [u8],
        ie: u16,
        count: u32,
    },
}

#[allow(private_bounds, reason = "only this module's types can be elements")]
impl<'a, T: Value<'a>> Many<'a, T> {
    /// How many there are.
    #[inline]
    pub fn len(&self) -> usize {
        match self.0 {
            Items::Given(items) => items.len(),
            Items::Read { count, .. } => count as usize,
        }
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each, in the order of the message.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = T> + use<'a, T> {
        let mut items = self.0;
        (0..self.len()).map_while(move |place| match &mut items {
            Items::Given(items) => Some(items[place]),
            Items::Read { from, ie, .. } => loop {
                let (found, value) = split(from).ok()?;
                if found == *ie {
                    break T::read(value).ok();
                }
            },
        })
    }
}

impl<T> Default for Many<'_, T> {
    fn default() -> Self {
        Self(Items::Given(&[]))
    }
}

impl<'a, T> From<&'a [T]> for Many<'a, T> {
    fn from(items: &'a [T]) -> Self {
        Self(Items::Given(items))
    }
}

impl<'a, T, const N: usize> From<&'a [T; N]> for Many<'a, T> {
    fn from(items: &'a [T; N]) -> Self {
        Self(Items::Given(items))
    }
}

impl<'a, T: Value<'a> + PartialEq> PartialEq for Many<'a, T> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl<'a, T: Value<'a> + fmt::Debug> fmt::Debug for Many<'a, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl Value<'_> for $number {
            #[inline]
            fn read(value: &[u8]) -> Result<Self, Fault> {
                fields(value, |r| r.array().map(Self::from_be_bytes))
            }

            #[inline]
            fn write(&self, w: &mut Writer<'_>) {
                w.bytes(&self.to_be_bytes());
            }
        }
    )*};
}

numbers!(u8 u16 u32);

impl<'a> Value<'a> for &'a [u8] {
    fn read(value: &'a [u8]) -> Result<Self, Fault> {
        Ok(value)
    }

    fn write(&self, w: &mut Writer<'_>) {
        w.bytes(self);
    }
}

/// Declares structs whose members are the elements of a group or a message, in the order written.
macro_rules! groups {
    ($(
        $(#[$doc:meta])*
        $name:ident $(<$life:lifetime>)? { $($(#[$note:meta])* $member:ident: $type:ty = $ie:ident,)* }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        pub struct $name $(<$life>)? {$(
            #[doc = concat!("The ", stringify!($ie), " element.")]
            $(#[$note])*
            pub $member: $type,
        )*}

        #[allow(unused_mut, unused_variables, clippy::match_single_binding, reason = "a group may be empty")]
        impl<'a> $crate::pfcp::element::Value<'a> for $name $(<$life>)? {
            fn read(mut rest: &'a [u8]) -> Result<Self, $crate::pfcp::cause::Fault> {
                let mut group = Self::default();
                $(let mut $member = false;)*
                while !rest.is_empty() {
                    let from = rest;
                    let (found, value) = $crate::pfcp::element::split(&mut rest)?;
                    match found {
                        $($crate::pfcp::ie::$ie => {
                            let is_first = !core::mem::replace(&mut $member, true);
                            $crate::pfcp::element::Member::take(&mut group.$member, found, value, from, is_first)?;
                        })*
                        _ => {}
                    }
                }
                $(if <$type as $crate::pfcp::element::Member>::MANDATORY && !$member {
                    return Err($crate::pfcp::cause::Fault::missing($crate::pfcp::ie::$ie));
                })*
                Ok(group)
            }

            fn write(&self, w: &mut $crate::cursor::Writer<'_>) {
                $($crate::pfcp::element::Member::put(&self.$member, $crate::pfcp::ie::$ie, w);)*
            }
        }
    )*};
}

pub(super) use groups;

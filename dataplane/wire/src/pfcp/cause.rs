//! How a request ended, and what was wrong with it.

use core::fmt;

/// A Cause (8.2.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cause(pub u8);

macro_rules! causes {
    ($($number:literal $name:ident $text:literal)*) => {
        impl Cause {
            $(#[doc = $text] pub const $name: Self = Self($number);)*
        }

        impl fmt::Display for Cause {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    $($number => f.write_str($text),)*
                    number => write!(f, "cause {number}"),
                }
            }
        }
    };
}

causes! {
    1 ACCEPTED "request accepted"
    64 REJECTED "request rejected"
    65 SESSION_NOT_FOUND "session context not found"
    66 MANDATORY_IE_MISSING "mandatory IE missing"
    67 CONDITIONAL_IE_MISSING "conditional IE missing"
    68 INVALID_LENGTH "invalid length"
    69 MANDATORY_IE_INCORRECT "mandatory IE incorrect"
    70 INVALID_FORWARDING_POLICY "invalid forwarding policy"
    71 INVALID_F_TEID_ALLOCATION "invalid F-TEID allocation option"
    72 NO_ASSOCIATION "no established PFCP association"
    73 RULE_FAILURE "rule creation or modification failure"
    74 CONGESTION "PFCP entity in congestion"
    75 NO_RESOURCES "no resources available"
    76 SERVICE_NOT_SUPPORTED "service not supported"
    77 SYSTEM_FAILURE "system failure"
}

impl Cause {
    /// Whether this is any of the acceptances.
    pub fn is_accepted(self) -> bool {
        (1..64).contains(&self.0)
    }
}

/// Why a message cannot be used, as its response says it (7.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The response's Cause.
    pub cause: Cause,
    /// The type of the innermost element that is to blame.
    pub offending_ie: Option<u16>,
}

impl Fault {
    /// A mandatory element is absent.
    pub const fn missing(ie: u16) -> Self {
        Self { cause: Cause::MANDATORY_IE_MISSING, offending_ie: Some(ie) }
    }

    /// An element has a value that it may not have.
    pub const fn incorrect(ie: u16) -> Self {
        Self { cause: Cause::MANDATORY_IE_INCORRECT, offending_ie: Some(ie) }
    }
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Self {
        Self { cause, offending_ie: None }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)?;
        self.offending_ie.map_or(Ok(()), |ie| write!(f, " (IE {ie})"))
    }
}

impl core::error::Error for Fault {}

/// A Failed Rule ID (8.2.80).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleId {
    /// A packet detection rule.
    Pdr(u16),
    /// A forwarding action rule.
    Far(u32),
    /// A QoS enforcement rule.
    Qer(u32),
    /// A usage reporting rule.
    Urr(u32),
    /// A buffering action rule.
    Bar(u8),
    /// A kind of rule from a later release, by its number.
    Other(u8),
}

use super::Version;

/// How a request ended (TS 29.060 7.7.1, TS 29.274 8.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The request was carried out.
    Accepted,
    /// Any other acceptance, such as of some bearers only.
    AcceptedWithChanges,
    /// The receiver has no such session.
    ContextNotFound,
    /// The message cannot be read.
    InvalidMessage,
    /// The receiver does not do what was asked.
    ServiceNotSupported,
    /// A mandatory element cannot be read.
    MandatoryElementIncorrect,
    /// A mandatory element is not there.
    MandatoryElementMissing,
    /// Any other failure of the receiver.
    SystemFailure,
    /// The receiver has no room.
    NoResources,
    /// The gateway does not serve the APN.
    UnknownApn,
    /// The target cannot take the mobile.
    RelocationFailure,
    /// The sender is not who it must be.
    AuthenticationFailed,
    /// Another refusal, by its number in the message's version.
    Other(u8),
}

/// Each cause's number in version 1 and in version 2.
const NUMBERS: [(Cause, [u8; 2]); 12] = [
    (Cause::Accepted, [128, 16]),
    (Cause::AcceptedWithChanges, [129, 17]),
    (Cause::ContextNotFound, [192, 64]),
    (Cause::InvalidMessage, [193, 65]),
    (Cause::ServiceNotSupported, [200, 68]),
    (Cause::MandatoryElementIncorrect, [201, 69]),
    (Cause::MandatoryElementMissing, [202, 70]),
    (Cause::SystemFailure, [204, 72]),
    (Cause::NoResources, [199, 73]),
    (Cause::UnknownApn, [219, 78]),
    (Cause::RelocationFailure, [213, 81]),
    (Cause::AuthenticationFailed, [209, 92]),
];

impl Cause {
    /// Whether the request was carried out, in whole or in part.
    pub fn is_accepted(self) -> bool {
        matches!(self, Self::Accepted | Self::AcceptedWithChanges)
    }

    pub(super) fn from_number(number: u8, version: Version) -> Self {
        match (NUMBERS.iter().find(|(_, numbers)| numbers[version as usize] == number), version, number) {
            (Some(&(cause, _)), ..) => cause,
            (None, Version::V1, 128..192) | (None, Version::V2, 16..64) => Self::AcceptedWithChanges,
            _ => Self::Other(number),
        }
    }

    pub(super) fn number(self, version: Version) -> u8 {
        match self {
            Self::Other(number) => number,
            _ => NUMBERS
                .iter()
                .find(|&&(cause, _)| cause == self)
                .map_or(0, |(_, numbers)| numbers[version as usize]),
        }
    }
}

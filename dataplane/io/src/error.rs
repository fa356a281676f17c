//! Why a port could not open.

use std::{fmt, io};

/// What went wrong and, where it is known, what to do about it.
#[derive(Clone, Debug)]
pub struct Error {
    cause: String,
    fix: Option<String>,
    kind: io::ErrorKind,
}

impl Error {
    /// A failure with no known remedy.
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: None, kind: io::ErrorKind::Other }
    }

    /// The system refused `action`, which is worded to follow "cannot".
    pub(crate) fn os(action: impl fmt::Display, source: &io::Error) -> Self {
        Self { cause: format!("cannot {action}: {source}"), fix: None, kind: source.kind() }
    }

    pub(crate) fn with_fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    /// Names the device that the cause speaks of.
    pub(crate) fn about(self, device: &str) -> Self {
        Self { cause: format!("device {device}: {}", self.cause), ..self }
    }

    pub(crate) fn cause(&self) -> &str {
        &self.cause
    }

    pub(crate) fn fix(&self) -> Option<&str> {
        self.fix.as_deref()
    }

    /// The kind of the system's error, or `Other` if there was none.
    pub fn kind(&self) -> io::ErrorKind {
        self.kind
    }
}

pub(crate) fn require(holds: bool, cause: impl Into<String>, fix: impl Into<String>) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::new(cause).with_fix(fix)) }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        self.fix.iter().try_for_each(|fix| write!(f, "; {fix}"))
    }
}

impl std::error::Error for Error {}

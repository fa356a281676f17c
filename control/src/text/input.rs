//! Opens what a user names as a file. It may be a pipe or a device, and must not hang its reader.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};

/// For a pipe's writer to start, and then for each of its writes.
const START: Duration = Duration::from_secs(2);
const SILENCE: Duration = Duration::from_secs(30);

/// A file that is read without waiting for ever on a pipe that has no writer.
pub struct Input {
    file: File,
    /// A pipe with no writer yet reads as if it had ended.
    awaits_writer: bool,
    /// Only a regular file has one.
    pub len: Option<u64>,
}

impl Input {
    /// Opens a file or a pipe.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path.as_ref(), flags, Mode::empty())?);
        let found = file.metadata()?;
        Ok(Self {
            file,
            awaits_writer: found.file_type().is_fifo(),
            len: found.is_file().then_some(found.len()),
        })
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let began = Instant::now();
        loop {
            let (patience, cause) = match self.file.read(buffer) {
                Ok(0) if self.awaits_writer => (START, "it is a pipe, and nothing has written to it"),
                Err(error) if error.kind() == ErrorKind::WouldBlock => (SILENCE, "it has given nothing"),
                read => {
                    self.awaits_writer = false;
                    return read;
                }
            };
            if began.elapsed() > patience {
                return Err(io::Error::new(ErrorKind::TimedOut, format!("{cause} for {patience:?}")));
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}

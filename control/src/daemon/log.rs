//! Logs to standard error from a thread of its own, so that a slow reader never holds up a handover.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::error::Error;
use crate::model::config::{Level, Log, LogFormat};
use crate::text::printable;

/// Lines beyond this many unwritten ones are dropped and counted.
const BACKLOG: usize = 16_384;
const FLUSH: Duration = Duration::from_secs(1);

struct Queue {
    lines: SyncSender<Vec<u8>>,
    unwritten: AtomicU64,
    dropped: AtomicU64,
}

impl Write for &Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.unwritten.fetch_add(1, Relaxed);
        if self.lines.try_send(line.into()).is_err() {
            self.unwritten.fetch_sub(1, Relaxed);
            self.dropped.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Dropping it waits, briefly, for the last lines.
pub(super) struct Logger(Arc<Queue>);

pub(super) fn start(settings: Log) -> Result<Logger, Error> {
    let (lines, waiting) = mpsc::sync_channel(BACKLOG);
    let queue = Arc::new(Queue { lines, unwritten: 0.into(), dropped: 0.into() });
    let level = match settings.level {
        Level::Error => tracing::Level::ERROR,
        Level::Warn => tracing::Level::WARN,
        Level::Info => tracing::Level::INFO,
        Level::Debug => tracing::Level::DEBUG,
    };
    let format = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .with_ansi(false)
        .with_writer(queue.clone());
    match settings.format {
        LogFormat::Text => tracing::subscriber::set_global_default(format.finish()),
        LogFormat::Json => {
            tracing::subscriber::set_global_default(format.json().flatten_event(true).finish())
        }
    }?;
    let logger = Logger(queue.clone());
    thread::Builder::new().name("log".into()).spawn(move || write(&queue, &waiting))?;
    Ok(logger)
}

fn write(queue: &Queue, waiting: &Receiver<Vec<u8>>) {
    for line in waiting {
        // Each write is one event, so any other line end in it is from some user's text.
        let text = String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(&line));
        let _nowhere_to_report = io::stderr().write_all(format!("{}\n", printable(&text)).as_bytes());
        if queue.unwritten.fetch_sub(1, Relaxed) == 1
            && let lines @ 1.. = queue.dropped.swap(0, Relaxed)
        {
            tracing::warn!(lines, "the log's reader was too slow, and lines were dropped");
        }
    }
}

impl Drop for Logger {
    fn drop(&mut self) {
        let start = Instant::now();
        while self.0.unwritten.load(Relaxed) > 0 && start.elapsed() < FLUSH {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

//! The forms in which commands read and print.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use baton::text::{self, Document, printable};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::failure::Result;

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Reads TOML or JSON, whichever it is. `-` is standard input.
pub(super) fn read_input(path: &Path) -> Result<Document> {
    let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
    let text = if path == "-" { text::read_standard_input(&name) } else { text::read(path) }?;
    let is_named_json = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
    let parse =
        if is_named_json || text.trim_start().starts_with('{') { Document::json } else { Document::toml };
    Ok(parse(&name, &text)?)
}

/// Prints rows in columns.
pub(super) fn print_table<const N: usize>(
    head: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result {
    let rows: Vec<_> = [head.map(String::from)]
        .into_iter()
        .chain(rows)
        .map(|row| row.map(|cell| printable(&cell).into_owned()))
        .collect();
    let widths: [_; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    let mut out = BufWriter::new(io::stdout().lock());
    for row in &rows {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:<width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(out.flush()?)
}

/// Prints one line of JSON.
pub(super) fn print_json(value: &impl serde::Serialize) -> Result {
    print_line(serde_json::to_string(value)?)
}

/// Prints one line, whatever users' texts are in it.
pub(super) fn print_line(line: impl Display) -> Result {
    Ok(writeln!(io::stdout(), "{}", printable(&line.to_string()))?)
}

/// Prints a text of several lines, such as a file's.
pub(super) fn print_text(text: &str) -> Result {
    let show = |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t");
    Ok(text.trim_end().lines().try_for_each(|line| writeln!(io::stdout(), "{}", show(line)))?)
}

/// Prints one line to standard error.
pub(crate) fn warn(line: impl Display) {
    eprintln!("{}", printable(&line.to_string()));
}

/// A value as JSON spells it.
pub(super) fn word(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default().replace('"', "")
}

/// For its owner alone, since it will hold a subscriber's packets. A pipe with no reader is an error.
pub(super) fn open_output(path: &Path) -> io::Result<File> {
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let file = rustix::fs::open(path, flags, Mode::RUSR | Mode::WUSR).map_err(|error| match error {
        Errno::NXIO => io::Error::other("nothing is reading it"),
        error => error.into(),
    })?;
    rustix::fs::fcntl_setfl(&file, OFlags::empty())?;
    Ok(file.into())
}

/// In UTC, with so many decimals.
pub(super) fn time_of_day(since_1970: Duration, decimals: usize) -> String {
    let (seconds, nanos) = (since_1970.as_secs(), format!("{:09}", since_1970.subsec_nanos()));
    format!("{:02}:{:02}:{:02}.{}Z", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60, &nanos[..decimals])
}

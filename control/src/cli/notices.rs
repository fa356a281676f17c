//! `baton notices`.

use std::thread;
use std::time::Duration;

use baton::api::{Entry, MAX_BATCH};

use super::failure::Result;
use super::forms::{print_json, print_line, time_of_day, word};
use super::remote::Remote;

#[derive(clap::Args)]
pub(super) struct Args {
    /// How many of the latest
    #[arg(long, default_value_t = 20, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_BATCH as u64))]
    last: u64,
    /// Keep showing new ones
    #[arg(long, short)]
    follow: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn run(Args { last, follow, remote }: Args) -> Result {
    let client = remote.client()?;
    let mut page = client.notices(None, last as usize)?;
    loop {
        page.notices
            .iter()
            .try_for_each(|entry| if remote.json { print_json(entry) } else { print(entry) })?;
        if !follow {
            return Ok(());
        }
        thread::sleep(Duration::from_millis(100));
        page = client.notices(Some(page.next), MAX_BATCH)?;
    }
}

fn print(entry: &Entry) -> Result {
    let (notice, at) = (serde_json::to_value(&entry.notice)?, Duration::from_millis(entry.unix_ms));
    let mut line = format!("{} {}", time_of_day(at, 3), word(&notice["kind"]));
    for (key, value) in
        notice.as_object().into_iter().flatten().filter(|&(key, value)| key != "kind" && !value.is_null())
    {
        line += &format!(" {key}={}", if key == "cause" { value.to_string() } else { word(value) });
    }
    print_line(line)
}

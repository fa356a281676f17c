//! `baton trace`.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use baton::api::{Address, Client};
use baton::text::{Span, whole};
use baton::trace::{Event, Kind, Order, Page, Started};
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;

use super::failure::Result;
use super::forms::{count, open_output, print_json, print_line, time_of_day, warn};
use super::remote::Remote;

/// Between reads of a trace that is quiet.
const PAUSE: Duration = Duration::from_millis(50);
const QUIET: usize = 512;

/// Stands for a frame of which nothing was kept, under an EtherType for local use (RFC 9542 5.2).
const NO_FRAME: [u8; 14] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x88, 0xB5];

#[derive(clap::Args)]
pub(super) struct Args {
    /// Follow this IMSI's packets, signalling and drops; at a gateway, also a UE's address [default: all drops]
    subscriber: Option<String>,
    /// Write pcapng, with each reason as a comment; `-` is standard output
    #[arg(long, short, value_name = "FILE", conflicts_with = "json")]
    write: Option<PathBuf>,
    /// Trace this node too, such as the other side of a handover
    #[arg(long, value_name = "ADDRESS")]
    also: Vec<Address>,
    /// Stop after this many events
    #[arg(long, short, value_name = "N", value_parser = whole::<usize>)]
    count: Option<usize>,
    /// Stop after this long
    #[arg(long, value_name = "TIME")]
    duration: Option<Span>,
    #[command(flatten)]
    remote: Remote,
}

/// A trace, which ends with the command.
struct Source {
    client: Client,
    trace: Started,
}

impl Source {
    fn page(&self, method: &str) -> Result<Page> {
        let page = self.client.call(method, &format!("/v1/trace/{}", self.trace.id), &[]);
        Ok(page.map_err(|error| format!("node {}: {error}", self.trace.node))?)
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        let _otherwise_it_lapses = self.page("DELETE");
    }
}

pub(super) fn run(Args { subscriber, write, also, count: most, duration, remote }: Args) -> Result {
    let file = write.as_deref().map(open).transpose()?;
    let order = serde_json::to_vec(&Order { subscriber: subscriber.clone() })?;
    let mut sources = Vec::new();
    for client in [remote.client()].into_iter().chain(also.into_iter().map(|node| remote.client_at(node))) {
        let client = client?;
        sources.push(Source { trace: client.call("POST", "/v1/trace", &order)?, client });
    }
    let names: Vec<_> = sources.iter().map(|source| source.trace.node.as_str()).collect();
    let mut capture = file.map(|file| Capture::new(file, &names)).transpose()?;
    warn(format_args!("tracing {} on {}", subscriber.as_deref().unwrap_or("drops"), names.join(", ")));

    let (began, mut left) = (Instant::now(), most.unwrap_or(usize::MAX));
    loop {
        let (is_last, mut events) = (duration.is_some_and(|span| began.elapsed() >= span.0), Vec::new());
        for (place, source) in sources.iter().enumerate() {
            let page = source.page("GET")?;
            if page.missed > 0 {
                warn(format_args!(
                    "node {} had no room to trace {}",
                    names[place],
                    count(page.missed, "packet")
                ));
            }
            events.extend(page.events.into_iter().map(|event| (place, event)));
        }
        events.sort_by_key(|(_, event)| event.unix_ns);
        events.truncate(left);
        left -= events.len();
        for (place, event) in &events {
            match &mut capture {
                Some(capture) => capture.add(*place, event)?,
                None if remote.json => print_json(&Placed { node: names[*place], event })?,
                None => print_line(line(names[*place], event))?,
            }
        }
        capture.iter_mut().try_for_each(|capture| capture.0.get_mut().flush())?;
        if is_last || left == 0 {
            return Ok(());
        } else if events.len() < QUIET {
            thread::sleep(PAUSE);
        }
    }
}

#[derive(serde::Serialize)]
struct Placed<'a> {
    node: &'a str,
    #[serde(flatten)]
    event: &'a Event,
}

fn open(path: &Path) -> Result<File> {
    if path != "-" {
        let emptied =
            |file: File| if file.metadata()?.is_file() { file.set_len(0).and(Ok(file)) } else { Ok(file) };
        let file = open_output(path).and_then(emptied);
        Ok(file.map_err(|error| format!("cannot write {}: {error}", path.display()))?)
    } else if io::stdout().is_terminal() {
        Err("pcapng is not for a terminal; pipe it, as in `| wireshark -k -i -`".into())
    } else {
        Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
    }
}

/// What became of it, and whose it is.
fn verdict(event: &Event) -> String {
    let mut words = match (event.kind, &event.reason) {
        (Kind::In, _) => "in".into(),
        (Kind::Out, _) => "out".into(),
        (Kind::Drop, reason) => format!("drop {}", reason.as_deref().unwrap_or_default()),
    };
    words.extend(
        (event.packets > 1 || event.length == 0).then(|| format!(" ({})", count(event.packets, "packet"))),
    );
    words.extend(event.subscriber.as_ref().map(|subscriber| format!(", subscriber {subscriber}")));
    words
}

fn line(node: &str, event: &Event) -> String {
    let ends = event.sender.as_ref().zip(event.receiver.as_ref()).map(|(from, to)| format!("{from} > {to}"));
    let length = (event.length > 0).then(|| count(event.length as u64, "octet"));
    let parts = [Some(verdict(event)), event.message.clone(), event.tunnel.clone(), ends, length];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    format!("{} {node} {}", time_of_day(Duration::from_nanos(event.unix_ns), 6), parts.join(", "))
}

/// Each node is an interface.
struct Capture(PcapNgWriter<BufWriter<File>>);

impl Capture {
    fn new(file: File, nodes: &[&str]) -> Result<Self> {
        let mut writer = PcapNgWriter::new(BufWriter::new(file))?;
        for &node in nodes {
            let options = vec![InterfaceDescriptionOption::IfName(node.into())];
            writer.write_pcapng_block(InterfaceDescriptionBlock {
                linktype: DataLink::ETHERNET,
                snaplen: 0,
                options,
            })?;
        }
        Ok(Self(writer))
    }

    fn add(&mut self, node: usize, event: &Event) -> Result {
        let data = if event.frame.is_empty() { &NO_FRAME[..] } else { &event.frame };
        let direction = EnhancedPacketOption::Flags(if event.kind == Kind::Out { 2 } else { 1 });
        self.0.write_pcapng_block(EnhancedPacketBlock {
            interface_id: node as u32,
            timestamp: Duration::from_nanos(event.unix_ns),
            original_len: event.length.max(data.len()) as u32,
            data: data.into(),
            options: vec![
                EnhancedPacketOption::Common(CommonOption::Comment(verdict(event).into())),
                direction,
            ],
        })?;
        Ok(())
    }
}

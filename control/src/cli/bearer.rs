//! `baton bearer`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use baton::api::{Client, Error, MAX_BATCH, NewKey};
use baton::mobile::MobileSpec;
use baton::request::{Capture, MobileView, Reply, Request};
use baton::text::{Span, whole};
use baton_engine::Kind;
use baton_wire::{Imsi, Nsapi};
use serde_json::json;

use super::failure::Result;
use super::forms::{count, open_output, print_json, print_line, print_table, read_input, word};
use super::remote::Asking;

pub(super) type Args = Asking<Command>;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Add mobiles and their bearers, and show the TEIDs and TLLIs that they got
    Add {
        /// TOML with [[mobile]] tables as in a config, or JSON as for the API; `-` is standard input
        file: PathBuf,
    },
    /// Remove mobiles and their bearers
    Remove {
        #[arg(required = true, value_name = "IMSI")]
        imsis: Vec<Imsi>,
    },
    /// List every bearer
    List,
    /// Show one mobile's bearers, and what each has carried and dropped
    Show { imsi: Imsi },
    /// Start a mobile's bearers afresh under a key that it has never had
    Rekey {
        imsi: Imsi,
        /// TOML or JSON with `key`, and perhaps `iov_ui`; `-` is standard input
        file: PathBuf,
    },
    /// Capture one bearer's frames
    Capture {
        imsi: Imsi,
        /// Where the pcapng goes
        file: PathBuf,
        /// By default the mobile's first bearer
        #[arg(long)]
        nsapi: Option<u8>,
        #[arg(long, default_value = "1000", value_parser = whole::<usize>)]
        frames: usize,
        #[arg(long, default_value = "10s")]
        duration: Span,
    },
}

pub(super) fn run(Args { command, remote }: Args) -> Result {
    let client = remote.client()?;
    let mobiles = match command {
        Command::Add { file } => {
            in_batches(&client, &MobileSpec::all_in(&read_input(&file)?)?, Request::Add)?
        }
        Command::Remove { imsis } => {
            in_batches(&client, &imsis, Request::Remove)?;
            if remote.json {
                return print_json(&json!({ "removed": imsis.len() }));
            }
            return Ok(writeln!(io::stdout(), "removed {}", count(imsis.len() as u64, "mobile"))?);
        }
        Command::List => client.mobiles()?,
        Command::Show { imsi } => return show(&client, imsi, remote.json),
        Command::Rekey { imsi, file } => {
            let NewKey { key, iov_ui } = read_input(&file)?.parse()?;
            client.request(Request::Rekey { imsi, key, iov_ui })?;
            views(client.request(Request::Show(imsi))?)
        }
        Command::Capture { imsi, file, nsapi, frames, duration } => {
            let cannot = |error| format!("cannot write {}: {error}", file.display());
            // Opened first, so that a wrong path costs no capture.
            let mut out = open_output(&file).map_err(cannot)?;
            let capture = Capture {
                imsi,
                nsapi: nsapi.map(Nsapi),
                frames,
                duration: duration.0,
                now: SystemTime::now(),
            };
            let Reply::Capture { frames, pcapng } = client.request(Request::Capture(capture))? else {
                return Err("the node's reply is not a capture".into());
            };
            out.write_all(&pcapng).map_err(cannot)?;
            if out.metadata()?.is_file() {
                out.set_len(pcapng.len() as u64).map_err(cannot)?;
            }
            if remote.json {
                return print_json(&json!({ "frames": frames }));
            }
            return Ok(writeln!(io::stdout(), "captured {}", count(frames as u64, "frame"))?);
        }
    };
    if remote.json { print_json(&json!({ "mobiles": mobiles })) } else { table(&mobiles) }
}

fn show(client: &Client, imsi: Imsi, json: bool) -> Result {
    let mobiles = views(client.request(Request::Show(imsi))?);
    let counters = match client.counters(imsi) {
        // The node is too old to have any, or the mobile has just left.
        Err(Error::Refused { status: 404, .. }) => Vec::new(),
        counters => counters?.bearers,
    };
    if json {
        return print_json(&json!({ "mobiles": mobiles, "counters": counters }));
    }
    table(&mobiles)?;
    print_line("")?;
    let rows = counters.into_iter().map(|it| {
        let [down, down_bytes, up, up_bytes, dropped] =
            [it.downlink_packets, it.downlink_bytes, it.uplink_packets, it.uplink_bytes, it.dropped_packets]
                .map(|number| number.to_string());
        [it.nsapi.to_string(), down, down_bytes, up, up_bytes, dropped, it.latest_drop.unwrap_or("-".into())]
    });
    print_table(["NSAPI", "DOWNLINK", "OCTETS", "UPLINK", "OCTETS", "DROPPED", "LATEST DROP"], rows)
}

fn views(reply: Reply) -> Vec<MobileView> {
    if let Reply::Mobiles { mobiles, .. } = reply { mobiles } else { Vec::new() }
}

fn in_batches<T: Clone>(
    client: &Client,
    items: &[T],
    request: fn(Vec<T>) -> Request,
) -> Result<Vec<MobileView>> {
    let mut mobiles = Vec::new();
    for (done, batch) in (0..).step_by(MAX_BATCH).zip(items.chunks(MAX_BATCH)) {
        match client.request(request(batch.to_vec())) {
            Ok(reply) => mobiles.extend(views(reply)),
            Err(error) if done == 0 => return Err(error.into()),
            Err(error) => return Err(format!("{error}; only the first {done} mobiles were done").into()),
        }
    }
    Ok(mobiles)
}

fn table(mobiles: &[MobileView]) -> Result {
    let mut rows = Vec::new();
    for mobile in mobiles {
        for bearer in &mobile.bearers {
            let profile = bearer.profile;
            let (method, cipher) = match mobile.kind {
                Kind::Gprs => (profile.gprs_method.to_string(), profile.gprs_cipher.to_string()),
                Kind::Lte => (profile.lte_method.to_string(), profile.lte_cipher.to_string()),
                Kind::Tunnel => {
                    (profile.plan(mobile.technology, mobile.technology).method.to_string(), "-".into())
                }
            };
            rows.push([
                mobile.imsi.to_string(),
                format!("{} {}", mobile.cell, mobile.technology),
                word(&mobile.state),
                mobile.tlli.to_string(),
                profile.nsapi.to_string(),
                bearer.address.map_or("-".into(), |address| address.to_string()),
                bearer.teid.to_string(),
                bearer.gateway.to_string(),
                bearer.gateway_teid.to_string(),
                method,
                cipher,
            ]);
        }
    }
    print_table(
        [
            "IMSI", "CELL", "STATE", "TLLI", "NSAPI", "ADDRESS", "TEID", "GATEWAY", "ITS TEID", "METHOD",
            "CIPHER",
        ],
        rows,
    )
}

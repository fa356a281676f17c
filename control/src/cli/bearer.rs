//! `baton bearer`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use baton::api::{Client, MAX_BATCH};
use baton::mobile::MobileSpec;
use baton::request::{MobileView, Reply, Request};
use baton::text::{self, Document};
use baton_engine::Kind;
use baton_wire::Imsi;
use serde::Deserialize;
use serde_json::json;

use super::remote::Remote;
use super::{count, print_json, word};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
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
    /// Show one mobile's bearers
    Show { imsi: Imsi },
}

pub(super) fn run(Args { command, remote }: Args) -> super::Result {
    let client = remote.client()?;
    let mobiles = match command {
        Command::Add { file } => in_batches(&client, &read(&file)?, Request::Add)?,
        Command::Remove { imsis } => {
            in_batches(&client, &imsis, Request::Remove)?;
            if remote.json {
                return print_json(&json!({ "removed": imsis.len() }));
            }
            return Ok(writeln!(io::stdout(), "removed {}", count(imsis.len() as u64, "mobile"))?);
        }
        Command::List => client.mobiles()?,
        Command::Show { imsi } => views(client.request(Request::Show(imsi))?),
    };
    if remote.json { print_json(&json!({ "mobiles": mobiles })) } else { Ok(table(&mobiles)?) }
}

fn read(path: &Path) -> Result<Vec<MobileSpec>, text::Error> {
    #[derive(Deserialize)]
    struct File {
        #[serde(alias = "mobiles")]
        mobile: Vec<MobileSpec>,
    }
    let path = if path == "-" { Path::new("/dev/stdin") } else { path };
    let (name, text) = (path.display().to_string(), text::read(path)?);
    let parse = if text.trim_start().starts_with('{') { Document::json } else { Document::toml };
    Ok(parse(&name, &text)?.parse::<File>()?.mobile)
}

fn views(reply: Reply) -> Vec<MobileView> {
    if let Reply::Mobiles { mobiles, .. } = reply { mobiles } else { Vec::new() }
}

fn in_batches<T: Clone>(
    client: &Client,
    items: &[T],
    request: fn(Vec<T>) -> Request,
) -> super::Result<Vec<MobileView>> {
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

fn table(mobiles: &[MobileView]) -> io::Result<()> {
    let mut rows = vec![
        ["IMSI", "CELL", "STATE", "TLLI", "NSAPI", "TEID", "GATEWAY", "ITS TEID", "METHOD", "CIPHER"]
            .map(String::from),
    ];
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
                bearer.teid.to_string(),
                bearer.gateway.to_string(),
                bearer.gateway_teid.to_string(),
                method,
                cipher,
            ]);
        }
    }
    let widths: [usize; 10] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    let mut out = BufWriter::new(io::stdout().lock());
    for row in &rows {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:<width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    out.flush()
}

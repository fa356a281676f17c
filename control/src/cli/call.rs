//! `baton call`.

use std::path::PathBuf;

use baton::policy::roster::{Record, Reply, Request};
use baton::policy::{Technology, Trigger, TriggerKind};
use baton::text::{Span, amount, from_word, printable, whole};
use baton_wire::Imsi;

use super::failure::Result;
use super::forms::{print_text, read_input};
use super::policy;
use super::remote::Asking;

pub(super) type Args = Asking<Command>;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Show a mobile's call
    Show { imsi: Imsi },
    /// Add or replace a mobile's call
    Set {
        imsi: Imsi,
        /// The domain that the mobile is in
        domain: String,
        /// The keys of a call, in TOML or JSON; `-` is standard input
        file: PathBuf,
    },
    /// Take a mobile out of the policy's hands
    Remove { imsi: Imsi },
    /// Decide now, carry the decision out, and say why
    Trigger {
        imsi: Imsi,
        /// user, maintenance or network
        #[arg(value_parser = from_word::<TriggerKind>)]
        kind: TriggerKind,
        /// Those that meet the trigger [default: all]
        #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = from_word::<Technology>)]
        technologies: Vec<Technology>,
        /// In place of the policy's for this kind
        #[arg(long, value_parser = whole::<u32>)]
        priority: Option<u32>,
        /// The call's newly measured or predicted quality
        #[arg(long, value_parser = amount)]
        quality: Option<f64>,
    },
}

pub(super) fn run(Args { command, remote }: Args) -> Result {
    let request = match command {
        Command::Show { imsi } => Request::Call { imsi },
        Command::Set { imsi, domain, file } => {
            Request::SetCall(Record { imsi, domain, call: read_input(&file)?.parse()?, hold: Span::ZERO })
        }
        Command::Remove { imsi } => Request::RemoveCall { imsi },
        Command::Trigger { imsi, kind, technologies, priority, quality } => {
            let technologies =
                if technologies.is_empty() { Technology::ALL.into() } else { technologies }.into();
            Request::Trigger { imsi, trigger: Trigger { kind, technologies, priority }, quality }
        }
    };
    match remote.ask_policy(request)? {
        Some(Reply::Call(mut record)) => {
            // TOML would print a line end in these as it is.
            for text in [&mut record.domain, &mut record.call.class] {
                *text = printable(text).into_owned();
            }
            print_text(&toml::to_string(&record)?)
        }
        Some(Reply::Decision(decided)) => policy::explain(&decided.explanation),
        _ => Ok(()),
    }
}

//! `baton session`.

use std::fmt::Display;

use baton::api::Client;
use baton::gateway::views::{Destination, Gate, Session, SessionDetail, Sessions};
use clap::Subcommand;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::failure::Result;
use super::forms::{count, print_json, print_line, print_table};
use super::remote::Asking;

pub(super) type Args = Asking<Command>;

#[derive(Subcommand)]
pub(super) enum Command {
    /// List every session
    List,
    /// Show a session's rules and counters
    Show {
        /// The node's SEID, a UE's address in a data network, or an IMSI
        session: String,
    },
}

pub(super) fn run(Args { command, remote }: Args) -> Result {
    let client = remote.client()?;
    if client.get::<serde_json::Value>("/v1/status")?["role"] != "gateway" {
        return Err("this is an access node, which has bearers and no sessions; try `baton bearer`".into());
    }
    match command {
        Command::List if remote.json => print_json(&serde_json::json!({ "sessions": all(&client)? })),
        Command::List => print_table(
            ["SEID", "CONTROL PLANE", "IMSI", "DNN", "UE", "DOWNLINK"],
            all(&client)?.into_iter().map(|it| {
                [
                    it.seid,
                    it.control_plane,
                    list(it.imsi),
                    list(it.dnn),
                    list(it.ue_addresses),
                    list(it.downlink),
                ]
            }),
        ),
        Command::Show { session } => seids(&client, session)?.iter().try_for_each(|name| {
            let detail =
                client.get(&format!("/v1/sessions/{}", utf8_percent_encode(name, NON_ALPHANUMERIC)))?;
            if remote.json { print_json(&detail) } else { show(detail) }
        }),
    }
}

fn all(client: &Client) -> Result<Vec<Session>> {
    let (mut sessions, mut next) = (Vec::new(), Some(0));
    while let Some(from) = next {
        let page: Sessions = client.get(&format!("/v1/sessions?from={from}"))?;
        sessions.extend(page.sessions);
        next = page.next;
    }
    Ok(sessions)
}

/// The node keeps no index of IMSIs, so a subscriber's sessions are looked for here.
fn seids(client: &Client, name: String) -> Result<Vec<String>> {
    let mut found = Vec::new();
    if name.parse::<baton_wire::Imsi>().is_ok() {
        found.extend(all(client)?.into_iter().filter(|it| it.imsi.as_ref() == Some(&name)).map(|it| it.seid));
        if found.is_empty() && name.len() > 13 {
            return Err(format!("no session has IMSI {name}").into());
        }
    }
    Ok(if found.is_empty() { vec![name] } else { found })
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "-".into() } else { items.join(", ") }
}

fn destination(to: Destination) -> String {
    let way = to.tunnel.or(to.network).map(|way| format!(" {way}")).unwrap_or_default();
    let dscp = if to.dscp == 0 { String::new() } else { format!(" DSCP {}", to.dscp) };
    format!("{}{way}{dscp}", to.interface)
}

fn gate(gate: &Gate) -> String {
    match gate.mbr_kbps {
        _ if !gate.open => "closed".into(),
        Some(kbps) => format!("{kbps} kbit/s"),
        None => "open".into(),
    }
}

fn section<const N: usize>(head: [&str; N], rows: impl ExactSizeIterator<Item = [String; N]>) -> Result {
    if rows.len() == 0 { Ok(()) } else { print_line("").and_then(|()| print_table(head, rows)) }
}

fn show(SessionDetail { session: it, buffered, pdrs, fars, qers, urrs, .. }: SessionDetail) -> Result {
    print_line(format_args!("session {}, which {} calls {}", it.seid, it.control_plane, it.cp_seid))?;
    let (imsi, dnn, buffered) = (list(it.imsi), list(it.dnn), count(buffered as u64, "packet"));
    print_line(format_args!("IMSI {imsi}, DNN {dnn}, {buffered} buffered"))?;
    let head = ["PDR", "PRECEDENCE", "FROM", "FAR", "QERS", "URRS", "PACKETS", "OCTETS", "MATCHES"];
    section(
        head,
        pdrs.into_iter().map(|pdr| {
            let from = format!("{} {}", pdr.interface, list(pdr.teid.or(pdr.network)));
            let qfis = pdr.qfis.iter().map(|qfi| format!("QFI {qfi}"));
            let matches = list(pdr.ue_addresses.into_iter().chain(qfis).chain(pdr.filters));
            let [id, far, packets, octets] =
                [pdr.id.into(), pdr.far.into(), pdr.passed.packets, pdr.passed.octets].map(|n| n.to_string());
            [id, list(pdr.precedence), from, far, list(pdr.qers), list(pdr.urrs), packets, octets, matches]
        }),
    )?;
    section(
        ["FAR", "ACTION", "TO", "COPIES"],
        fars.into_iter().map(|far| {
            let (to, copies) = (far.to.map(destination), far.copies.into_iter().map(destination));
            [far.id.to_string(), far.action.join("+"), list(to), list(copies)]
        }),
    )?;
    section(
        ["QER", "QFI", "UPLINK", "DOWNLINK"],
        qers.iter().map(|qer| [qer.id.to_string(), list(qer.qfi), gate(&qer.uplink), gate(&qer.downlink)]),
    )?;
    section(
        ["URR", "REPORTS", "UPLINK OCTETS", "DOWNLINK OCTETS", "TRIGGERS", "LIMITS"],
        urrs.into_iter().map(|urr| {
            let [id, reports, uplink, downlink] =
                [urr.id.into(), urr.reports.into(), urr.uplink.octets, urr.downlink.octets]
                    .map(|n| n.to_string());
            let limits = urr.limits.iter().map(|(name, value)| format!("{name} {value}"));
            [id, reports, uplink, downlink, list(urr.triggers), list(limits)]
        }),
    )
}

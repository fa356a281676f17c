//! The keys of a [`Scenario`].

use std::path::{Path, PathBuf};

use anyhow::Result;
use baton::api::Address;
use baton::policy::Technology;
use baton::text::{Rate, Share, Span};
use baton_cipher::{Algorithm, Kernel};
use baton_engine::{DownlinkStatus, Method, UplinkMethod, UplinkStatus};
use baton_wire::pdcp::SnBits;

use super::keys::{Keys, Written, define, over_file};
use super::misfit::Misfit;
use super::value::{Fault, List, Radio, Timer};
use crate::emulated::Scope;
use crate::lab::Io;
use crate::load::traffic::{Directions, Pattern, Sizes};

define! {
    /// What a run is asked to do. `None` leaves a key at its default, which may depend on the others.
    pub struct Scenario {
        "Method" {
            /// How bearers move, which implies their kind; several give a mix [default: frame-forwarding]
            method: List<Method> [value_name = "METHOD,…"],
            /// For LTE: resume-message, resume-marker or missing-list [default: missing-list]
            uplink_method: UplinkMethod [value_name = "METHOD"],
            /// gea0, gea3, gea4 or eea0 to eea3; one of each kind at most [default: gea3, eea2]
            cipher: List<Algorithm> [value_name = "CIPHER,…"],
            /// Those that mobiles move among: gsm, umts, lte, wlan [default: the method's]
            technologies: List<Technology> [value_name = "NAME,…"],
            /// For GPRS: the negotiated N201-U, 140 to 1520 [default: 1520]
            frame_size: u16 [value_name = "BYTES"],
            /// For GPRS: the FCS covers only the headers
            unprotected: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// For sequence-tracking: mobile, bss-count, bss-headers, bss-frames or estimate [default: mobile]
            downlink_status: DownlinkStatus [value_name = "OPTION"],
            /// For sequence-tracking: command, bss-report, bss-stop or local [default: command]
            uplink_status: UplinkStatus [value_name = "OPTION"],
            /// For LTE: the length of the PDCP SN, 12, 15 or 18 [default: 12]
            sn_bits: SnBits [value_name = "BITS"],
        }
        "Traffic" {
            /// [default: 10000, or fewer to suit the rate]
            bearers: usize [value_name = "N"],
            /// 1 to 11, or to 4 with GSM cells, which move together [default: 1]
            bearers_per_mobile: usize [value_name = "N"],
            /// User payload over all bearers: 2Gbps, 100kpps [default: 1Gbps, or less to suit the rest]
            rate: Rate [],
            /// IP packet bytes, or imix [default: 1400]
            size: Sizes [value_name = "BYTES"],
            /// down, up or both [default: down]
            direction: Directions [],
            /// How long load is offered [default: 3s, or one pass of --traffic]
            duration: Span [value_name = "SPAN"],
            /// even, poisson, bursty, voice, video, or captured for the timing of --traffic [default: even]
            arrivals: Pattern [value_name = "PATTERN"],
            /// Carry the IP packets of a pcap or pcapng file
            traffic: PathBuf [value_name = "FILE"],
            /// Start sequence numbers just before they wrap
            near_wrap: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Decides the keys, packets, moves and faults [default: 1]
            seed: u64 [value_name = "N"],
        }
        "Radio" {
            /// dual hears both cells during a move; single hears neither during the gap [default: dual]
            radio: Radio [],
            /// From the command until the mobile is on the target cell [default: 60ms]
            gap: Span [value_name = "SPAN"],
            /// One way, between a radio and a mobile [default: 0]
            radio_delay: Span [value_name = "SPAN"],
            /// GSM cells need no access bursts before the grant
            synchronised: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// The mobile's uplink grant timer, or off [default: 200ms, or more if the gap needs it]
            grant_timer: Timer [value_name = "SPAN"],
            /// Mobiles discard their uplink while it is paused, as for real-time flows, and so promise nothing
            discard_uplink: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// A grant timer that the nodes signal, in place of the mobile's own
            signalled_grant: Span [value_name = "SPAN"],
        }
        "Core network" {
            /// One way, between nodes and gateways [default: 0]
            backhaul_delay: Span [value_name = "SPAN"],
            /// The gateway sends no End Markers
            no_end_markers: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// The gateway does not number its GTP-U
            no_gtp_sequence: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Forward through the gateway
            indirect: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Send status messages through a relay
            status_relay: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Each node has its own gateway, so a move changes it
            gateway_change: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
        }
        "Machine" {
            /// auto, af-xdp, dpdk, udp or memory [default: auto, which is AF_XDP if permitted, else UDP]
            io: Io [],
            /// The cipher kernel: auto, avx512, avx2 or scalar [default: auto]
            kernel: Kernel [],
            /// Workers on each node [default: 1]
            workers: usize [value_name = "N"],
            /// The cores to use, such as 2,3 or 2-5 [default: all that the process may]
            cores: List<usize> [value_name = "N,…"],
            /// Threads of the emulator, each with its own bearers and queue [default: as the rate needs and the cores allow]
            shards: usize [value_name = "N"],
            /// Drive nodes that already run, by their API addresses; `baton-bench lab` writes their configs
            nodes: List<Address> [value_name = "SOURCE,TARGET"],
            /// The interface that leads to --nodes; for DPDK, a PCI address or a virtual device
            interface: String [value_name = "NAME"],
            /// DPDK's own arguments, for --interface
            eal_arguments: String [value_name = "ARGUMENTS", allow_hyphen_values = true],
        }
        "Thresholds, which decide the exit status" {
            /// The share of packets that may be lost, in place of the method's promise to lose none
            max_loss: Share [value_name = "SHARE"],
            /// The 99th percentile of latency, in any phase
            max_p99: Span [value_name = "SPAN"],
            /// The 99.9th percentile of latency, in any phase
            max_p99_9: Span [value_name = "SPAN", alias = "max-p99.9"],
            /// p99.9 while duplicating over p99.9 when steady
            max_tail_ratio: f64 [value_name = "RATIO"],
            /// The longest interruption
            max_interruption: Span [value_name = "SPAN"],
            /// The rate delivered
            min_rate: Rate [value_name = "RATE"],
            /// How much the resident memory may grow after the first three tenths of the load
            max_memory_growth: Share [value_name = "SHARE"],
        }
        "Output" {
            /// Where report.json, report.html and latency.hlog go [default: baton-report]
            out: PathBuf [value_name = "DIR"],
            /// Also write capture.pcapng and keys.json
            capture: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
            /// Run this many times, and report the spread [default: 1]
            repeat: usize [value_name = "N"],
        }
        "Handovers" {
            /// In all, ping-pongs included [default: half of the mobiles, and at most 2000 a second]
            handovers: u64 [value_name = "N"],
            /// This many mobiles move at the same moment [default: 1]
            storm: u64 [value_name = "N"],
            /// A plan of domains, calls and events, by which the nodes' policy moves the mobiles
            roaming: PathBuf [value_name = "FILE"],
            /// between-nodes, within-node, within-bss or any [default: between-nodes]
            scope: Scope [],
            /// All cells are in one routing area, so the TLLI never changes
            keep_tlli: bool [num_args = 0..=1, require_equals = true, default_missing_value = "true"],
        }
    }
    repeated {
        /// Inject a fault, as in control-loss=10%; repeatable. The names: forwarding-loss,
        /// forwarding-reorder, control-loss, marker-loss, radio-loss, no-grant, target-refuses, ping-pong
        fault: Fault [help_heading = "Handovers", value_name = "NAME=SHARE", value_delimiter = ','],
    }
}

impl Scenario {
    /// These keys, and those of `base` that they leave open.
    pub fn or(self, base: Self) -> Self {
        self.over(base)
    }

    /// These flags over the keys of a file. A wrong key that came from the file is named by its line.
    pub fn over_file(self, path: &Path) -> Result<Self> {
        over_file(self, path)
    }

    /// The folder of the report.
    pub fn out(&self) -> &Path {
        self.out.as_deref().unwrap_or(Path::new("baton-report"))
    }
}

impl Written for Scenario {
    fn place_in(&mut self, folder: &Path) {
        for file in [&mut self.traffic, &mut self.roaming].into_iter().flatten() {
            *file = folder.join(&file);
        }
    }

    fn fits(&self) -> Result<(), Misfit> {
        self.check()
    }
}

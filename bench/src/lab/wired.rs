//! The lab as direct links, with a queue on each for every worker.

use std::process;
use std::sync::atomic::{AtomicU32, Ordering};

use baton_io::{Backend, Error, InterfaceSettings, Namespace, Opened, Settings, VethEnd};
use baton_wire::Mac;

use super::addresses::Addresses;
use super::plan::Plan;

/// What the lab starts DPDK with, so other DPDK ports in its process need the same. The memory is
/// only reserved: pages cost nothing until they are used.
pub(crate) const EAL_ARGUMENTS: &str = "--no-huge -m 4096 --no-pci --no-telemetry --log-level=error";

const NAMES: [&str; 3] = ["a", "b", "emu"];

/// The end that party `near` has of its link to party `far`.
#[derive(Clone, Copy)]
struct End {
    near: usize,
    far: usize,
}

impl End {
    fn name(self) -> String {
        format!("{}-{}", NAMES[self.near], NAMES[self.far])
    }

    fn mac(self) -> Mac {
        Mac([0x02, 0xba, 0, 0, self.near as u8 + 1, self.far as u8 + 1])
    }

    fn other(self) -> Self {
        Self { near: self.far, far: self.near }
    }
}

fn queues(plan: &Plan) -> u32 {
    plan.workers.max(plan.emulator_ports).max(1) as u32
}

fn queue_depth(plan: &Plan) -> u32 {
    (plan.depth / queues(plan)).next_power_of_two().max(64)
}

/// Each party's place in the plan, and the parties that its interfaces lead to.
type Shape<const N: usize> = [(usize, &'static [usize]); N];

/// A node's interface 0 leads to the emulator and 1 to its peer; the emulator's lead to the nodes in order.
const TRIANGLE: Shape<3> = [(0, &[2, 1]), (1, &[2, 0]), (2, &[0, 1])];
/// The first node and the emulator.
pub(super) const LINE: Shape<2> = [(0, &[2]), (2, &[0])];

fn settings<const N: usize>(
    plan: &Plan,
    shape: Shape<N>,
    backend: Backend,
    device: impl Fn(End) -> String,
) -> [Settings; N] {
    let parties = plan.parties(Addresses::BENCHMARKING);
    let interface = |end: End| InterfaceSettings {
        queues: Some(queues(plan) as u16),
        neighbours: parties[end.far].addresses.iter().map(|&address| (address, end.other().mac())).collect(),
        ..InterfaceSettings::new(device(end), &parties[end.near].addresses)
    };
    shape.map(|(near, others)| Settings {
        receive_ring: queue_depth(plan),
        spread_transmit: true,
        ..plan.settings(
            backend,
            &parties[near],
            others.iter().map(|&far| interface(End { near, far })).collect(),
        )
    })
}

/// A namespace with the links, and what each party opens in it.
pub(super) fn veth<const N: usize>(
    plan: &Plan,
    shape: Shape<N>,
) -> Result<(Namespace, [Settings; N]), Error> {
    let namespace = Namespace::new()?;
    let ends = shape.iter().flat_map(|&(near, others)| others.iter().map(move |&far| End { near, far }));
    for end in ends.filter(|end| end.near < end.far) {
        let ends = [end, end.other()].map(|end| (end.name(), end.mac()));
        let ends = ends.each_ref().map(|(name, mac)| VethEnd { namespace: &namespace, name, mac: *mac });
        Namespace::connect(ends, queues(plan), plan.mtu)?;
    }
    Ok((namespace, settings(plan, shape, Backend::AfXdp, End::name)))
}

pub(super) fn on_veth(plan: &Plan) -> Result<Vec<Opened>, Error> {
    let (namespace, parties) = veth(plan, TRIANGLE)?;
    let [a, b, emulator] = &parties;
    // Read a queue at a time, a backlog would put a target's first uplink before the source's last.
    // With one queue from each node, the handover's own messages keep the two apart.
    let judge = if plan.workers > 1 { baton_io::open_in_order } else { baton_io::open };
    // The sockets keep the namespace alive from here on.
    namespace.run(|| Ok(vec![baton_io::open(a)?, baton_io::open(b)?, judge(emulator)?]))?
}

pub(super) fn on_memif(plan: &Plan) -> Result<Vec<Opened>, Error> {
    memif(plan, TRIANGLE).iter().map(baton_io::open).collect()
}

/// What each party opens, in this order.
pub(super) fn memif<const N: usize>(plan: &Plan, shape: Shape<N>) -> [Settings; N] {
    static LABS: AtomicU32 = AtomicU32::new(0);
    let lab = LABS.fetch_add(1, Ordering::Relaxed);
    // A memif ring has at most 2^14 slots, so the sender's backlog provides the rest of the depth.
    let ring = queue_depth(plan).ilog2().min(14);
    let backlog = (queue_depth(plan) - (1 << ring)).next_power_of_two().max(1024);
    // An odd number of cache lines, so that the slots' headers fall in different cache sets.
    let slot = ((usize::from(plan.mtu) + 18).div_ceil(64) | 1) * 64;
    let device = |end: End| {
        // The party that opens first listens, on an abstract socket.
        let (role, link) = if end.near < end.far { ("server", end) } else { ("client", end.other()) };
        let socket = format!("baton-{}-{lab}-{}", process::id(), link.name());
        let (name, mac) = (end.name(), end.mac());
        format!("net_memif-{lab}-{name},role={role},socket={socket},mac={mac},rsize={ring},bsize={slot}")
    };
    let eal_arguments = || EAL_ARGUMENTS.split(' ').map(String::from).collect();
    let each = |settings| Settings { transmit_ring: backlog, eal_arguments: eal_arguments(), ..settings };
    settings(plan, shape, Backend::Dpdk, device).map(each)
}

//! What DPDK needs of the machine for a PCI device, and the commands that provide it.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::{env, fs};

use rustix::fs::{Access, AtFlags, CWD, accessat};

use crate::error::require;
use crate::settings::pci_address;
use crate::{Error, Settings, sys};

/// The PCI addresses among a node's interfaces.
pub(crate) fn devices(settings: &Settings) -> impl Iterator<Item = String> {
    settings.interfaces.iter().filter_map(|interface| pci_address(&interface.name))
}

pub(crate) fn iommu() -> Result<(), Error> {
    let iommu = fs::read_dir("/sys/kernel/iommu_groups").is_ok_and(|mut groups| groups.next().is_some());
    let fix = "boot with `intel_iommu=on iommu=pt`, or `iommu=pt` on AMD";
    require(iommu, "there is no IOMMU, and a NIC needs one", fix)
}

/// Whether the device is bound for DPDK, and this process may open it.
pub(crate) fn usable(address: &str) -> Result<(), Error> {
    let device = Path::new("/sys/bus/pci/devices").join(address);
    require(device.exists(), "there is no such device", "`dpdk-devbind.py --status` lists those there are")?;
    let target = |link| fs::read_link(device.join(link)).ok()?.file_name()?.to_str().map(String::from);
    match target("driver").as_deref() {
        Some("vfio-pci") => group(&target("iommu_group").unwrap_or_default()),
        // NVIDIA's NICs keep their kernel driver.
        Some("uio_pci_generic" | "igb_uio" | "mlx5_core" | "mlx4_core") => Ok(()),
        _ => iommu().and(Err(Error::new("it is not bound for DPDK")
            .with_fix(format!("run `modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci {address}`")))),
    }
}

fn group(number: &str) -> Result<(), Error> {
    let unguarded = format!("noiommu-{number}");
    let name = if Path::new("/sys/class/vfio").join(&unguarded).exists() { &unguarded } else { number };
    let path = PathBuf::from("/dev/vfio").join(name);
    // Opening it would keep out a node that is starting.
    accessat(CWD, &path, Access::READ_OK | Access::WRITE_OK, AtFlags::EACCESS).map_err(|errno| {
        let (path, user) = (path.display(), env::var("USER").unwrap_or("baton".into()));
        Error::os(format_args!("open its VFIO group, {path}"), &errno.into()).with_fix(match errno {
            rustix::io::Errno::ACCESS => format!("run `chown {user} {path}`, and have a udev rule do so at each boot"),
            _ => "run `install -Dm644 -t /etc/systemd/system/baton.service.d \
                  /usr/share/doc/baton/examples/dpdk.conf && systemctl daemon-reload`, or give a container the device"
                .into(),
        })
    })
}

/// Whether Debian's dpdk.service, or driverctl, will bind it at the next boot.
pub(crate) fn bound_at_boot(address: &str) -> Result<(), Error> {
    const LIST: &str = "/etc/dpdk/interfaces";
    let is_listed =
        |list: String| list.lines().any(|line| line.split_whitespace().take(2).eq(["pci", address]));
    let driver = fs::read_link(format!("/sys/bus/pci/devices/{address}/driver")).unwrap_or_default();
    let is_bound = !driver.ends_with("vfio-pci")
        || fs::read_to_string(LIST).map_or(true, is_listed)
        || Path::new(&format!("/etc/driverctl.d/pci-{address}")).exists();
    require(
        is_bound,
        "nothing binds it to vfio-pci",
        format!("run `echo 'pci {address} vfio-pci' >> {LIST}`"),
    )
}

/// The machine's hugepages of the default size, in MiB.
#[derive(Clone, Copy)]
pub(crate) struct Hugepages {
    size: usize,
    free: usize,
    used: usize,
}

impl Hugepages {
    pub(crate) fn now() -> Self {
        let meminfo = fs::read_to_string("/proc/meminfo").unwrap_or_default();
        let field = |name| sys::field(&meminfo, name).and_then(|it| it.parse().ok()).unwrap_or(0usize);
        let size = (field("Hugepagesize:") >> 10).max(2);
        let (all, free) = (field("HugePages_Total:") * size, field("HugePages_Free:") * size);
        Self { size, free, used: all.saturating_sub(free) }
    }

    /// Enough for a node, by an estimate that errs on the high side.
    pub(crate) fn suffice(self, settings: &Settings) -> Result<(), Error> {
        let workers = settings.cores.len();
        let rings = settings.interfaces.iter().map(|interface| {
            let queues = interface.queues.map_or(workers, usize::from).next_power_of_two();
            queues * (settings.receive_ring + 2 * settings.transmit_ring) as usize
        });
        let mbufs = rings.sum::<usize>() + workers * (settings.spare_buffers + 4096);
        let each = usize::from(settings.mtu.unwrap_or(1500)).next_multiple_of(1024) + 1536;
        let wanted = 64 + ((mbufs * each) >> 20);
        let all = (self.used + wanted).next_multiple_of(self.size.max(64));
        require(
            self.free >= wanted || settings.eal_arguments.iter().any(|argument| argument == "--no-huge"),
            format!("{} MiB of hugepages are free, and a node takes up to {wanted}", self.free),
            format!("run `dpdk-hugepages.py --setup {all}M`, and keep them by /etc/dpdk/dpdk.conf"),
        )
    }
}

/// DPDK says only that it failed. This gives what the machine lacks in place of `error`, if it lacks anything.
#[cfg_attr(not(feature = "dpdk"), expect(dead_code))]
pub(crate) fn explain(error: Error, settings: &Settings, before: Hugepages) -> Error {
    let device = devices(settings).find_map(|address| Some(usable(&address).err()?.about(&address)));
    let may_be_memory = error.kind() == ErrorKind::OutOfMemory || before.free < 16;
    device.or(before.suffice(settings).err().filter(|_| may_be_memory)).unwrap_or(error)
}

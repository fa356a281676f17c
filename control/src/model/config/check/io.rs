//! The node's own end: its back end, cores and interfaces.

use std::collections::HashSet;
use std::net::IpAddr;

use baton_io::{Backend, MAX_MTU};

use super::fault::{Checked, Fault, host, require, within};
use crate::model::config::io::{Cores, Io};

impl Io {
    /// For a node with this address and so many workers.
    pub(crate) fn check(&self, address: IpAddr, workers: usize) -> Checked {
        let io = self;
        if let Cores::Listed(cores) = &io.cores {
            let count = cores.len();
            require!(
                count == workers,
                "io.cores",
                "`cores` lists {count} and `workers` is {workers}; give each worker one core"
            );
            let mut seen = HashSet::new();
            for core in cores {
                require!(seen.insert(core), "io.cores", "core {core} is listed twice");
            }
        }
        if let Some(mtu) = io.mtu {
            within("io.mtu", mtu, 576..=MAX_MTU)?;
        }
        for (key, size) in [("receive_ring", io.receive_ring), ("transmit_ring", io.transmit_ring)] {
            let is_valid = size.is_power_of_two() && (64..=1 << 20).contains(&size);
            require!(is_valid, "io.{key}", "`{key}` is {size}; use a power of two from 64 to 1048576");
        }
        within("io.spare_buffers", io.spare_buffers, 512..=1 << 20)?;
        require!(
            io.backend == Backend::Dpdk || io.eal_arguments.is_empty(),
            "io.eal_arguments",
            "only the dpdk back end takes `eal_arguments`, and this is {}",
            io.backend
        );
        require!(
            io.backend == Backend::Udp || !io.interfaces.is_empty(),
            "io.backend",
            "the {} back end needs an [[io.interface]] with its `name`",
            io.backend
        );
        self.check_interfaces()?;
        let ports = self.ports(address, workers);
        let is_owned = ports.interfaces.iter().any(|interface| interface.addresses.contains(&address));
        require!(is_owned, "address", "{address} is not among the `addresses` of any interface");
        ports.check().map_err(|error| Fault { key: "io".into(), cause: error.to_string() })
    }

    fn check_interfaces(&self) -> Checked {
        let (backend, mut seen) = (self.backend, HashSet::new());
        for (place, interface) in self.interfaces.iter().enumerate() {
            let key = format!("io.interface.{place}");
            require!(!interface.name.is_empty(), "{key}.name", "an interface needs a name");
            require!(
                seen.insert((&interface.name, interface.vlan)),
                "{key}.name",
                "interface {} is given twice",
                interface.name
            );
            require!(
                self.interfaces.len() == 1 || !interface.addresses.is_empty(),
                "{key}",
                "with several interfaces, each needs its `addresses`"
            );
            for (index, &address) in interface.addresses.iter().enumerate() {
                host(&format!("{key}.addresses.{index}"), address)?;
                require!(
                    !interface.addresses[..index].contains(&address),
                    "{key}.addresses.{index}",
                    "{address} is listed twice"
                );
            }
            let kernels = [
                ("vlan", interface.vlan.is_some()),
                ("routes", !interface.routes.is_empty()),
                ("neighbours", !interface.neighbours.is_empty()),
            ];
            for (setting, is_set) in kernels {
                require!(
                    !is_set || backend != Backend::Udp,
                    "{key}.{setting}",
                    "the udp back end leaves `{setting}` to the kernel; set that with `ip`"
                );
            }
            if let Some(vlan) = interface.vlan {
                within(&format!("{key}.vlan"), vlan, 1..=4094)?;
            }
            if let Some(queues) = interface.queues {
                require!(
                    backend == Backend::Dpdk,
                    "{key}.queues",
                    "only the dpdk back end sets `queues`; for the others use `ethtool -L`"
                );
                within(&format!("{key}.queues"), queues, 1..=1024)?;
            }
            for (index, route) in interface.routes.iter().enumerate() {
                let Some(via) = route.via else { continue };
                host(&format!("{key}.routes.{index}"), via)?;
                require!(
                    via.is_ipv4() == route.to.addr().is_ipv4(),
                    "{key}.routes.{index}",
                    "{via} and {} are of different IP versions",
                    route.to
                );
            }
        }
        Ok(())
    }
}

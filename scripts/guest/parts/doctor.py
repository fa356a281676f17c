"""What `baton doctor` passes must start. What does not start it must name, with a remedy that works."""

import re

import probe
from manual import block, deployment
from network import E1000E, SECOND
from probe import PREFIX
from server import CONFIG, DROP_INS, Server
from shell import check

DRIVERS = "/usr/lib/x86_64-linux-gnu/dpdk/pmds-*"


def refuses(server: Server, cause: str) -> str:
    """Both the doctor and a start give `cause`. Returns the doctor's finding."""
    report = server.doctor(1)
    findings: list[str] = re.findall(r"^  missing .*(?:\n {11}.*)?", report, flags=re.M)
    check(len(findings) == 1 and cause in findings[0], f"the doctor does not name {cause!r}:\n{report}")
    since = server.run("date +@%s.%N")[:-3]
    server.run("systemctl start baton", 1)
    server.run("systemctl stop baton")
    log = server.run(f"journalctl --sync && journalctl --output=cat --unit=baton --since={since}")
    check(cause in log, f"the start does not name {cause!r}:\n{log}")
    return findings[0]


def mends(server: Server, cause: str) -> None:
    remedy = re.search("run `(.*?)`", finding := refuses(server, cause))
    check(remedy, f"there is no command in: {finding}")
    server.run(remedy[1] if remedy else "")


def starts(server: Server) -> None:
    server.doctor(0)
    server.run("systemctl start baton && systemctl stop baton")


def doctor_dpdk(server: Server) -> None:
    """From a bare server to a node on DPDK, by the doctor's remedies alone"""
    server.configure(probe.config("dpdk", SECOND.pci))
    mends(server, "not bound for DPDK")
    mends(server, "No such file or directory")
    mends(server, "Permission denied")
    mends(server, "0 MiB of hugepages are free")
    starts(server)
    server.run("echo 12 >/proc/sys/vm/nr_hugepages")
    mends(server, "24 MiB of hugepages are free")
    starts(server)
    for driver, package in (("net_virtio", "librte-meta-net"), ("mempool_ring", "librte-meta-mempool")):
        server.run(f"mkdir /tmp/aside && mv {DRIVERS}/librte_{driver}.* /tmp/aside")
        try:
            refuses(server, f"apt install {package}")
        finally:
            server.run(f"mv /tmp/aside/* {DRIVERS} && rmdir /tmp/aside")


def doctor_kernel(server: Server) -> None:
    """The doctor on AF_XDP, the unit's cores and files, and a gateway's TUN device"""
    server.run("modprobe e1000e")
    name = server.run(f"ls /sys/bus/pci/devices/{E1000E.pci}/net")
    server.address(name, PREFIX, 1500)
    server.configure(probe.config("af-xdp", name))
    refuses(server, "no native XDP")
    server.configure(probe.config("udp", name))
    starts(server)
    server.run("modprobe --remove e1000e")

    server.run(f"ip address add {PREFIX} dev {SECOND.name}")
    server.configure(probe.config("af-xdp", SECOND.name, io="cores = [2, 3]"))
    mends(server, f"{SECOND.name} is down")
    # systemd keeps an enabled unit as it last read it.
    server.run(f"systemctl enable --quiet baton && rm {DROP_INS}/override.conf")
    check("daemon-reload" in server.doctor(1), "the doctor tried a unit that systemd would not start")
    server.run("systemctl daemon-reload")
    refuses(server, "CPUAffinity=")
    server.run.write(f"{DROP_INS}/override.conf", deployment("3. Cores", 1))
    server.run(f"systemctl daemon-reload && chmod 600 {CONFIG}")
    check("Permission denied" in server.doctor(2), "the doctor read what the node's user cannot")
    server.run(f"chmod 644 {CONFIG}")
    starts(server)

    server.configure(block("gateway", "From a bare server to a ping", 1).replace("192.0.2.7", probe.NODE))
    mends(server, "/dev/net/tun")
    server.doctor(0)
    server.run("systemctl start baton")
    invocation = server.unit("InvocationID")
    server.run("ip link delete baton0")
    server.await_log("baton0 was removed", invocation)


def drivers(server: Server) -> None:
    """The package brings DPDK's drivers for the common server NICs"""
    server.run(HAS_DRIVERS)


HAS_DRIVERS = (
    f"for nic in i40e iavf ice ixgbe bnxt ena mlx5; do ls {DRIVERS}/librte_net_$nic.so.* || exit; done"
    " && ls -L /lib/firmware/intel/ice/ddp/ice.pkg"
)

PARTS = [doctor_dpdk, doctor_kernel, drivers]

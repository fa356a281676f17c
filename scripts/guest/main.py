"""Boots the guest once, and runs parts of the test in it. scripts/test-guest starts this."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import network
from machine import Machine
from parts import container, doctor, failures, nics, page
from server import Server
from shell import ROOT, Failure, host

PARTS: dict[str, Callable[[Server], None]] = {
    part.__name__.replace("_", "-"): part
    for module in (page, nics, failures, doctor, container)
    for part in module.PARTS
}
# QEMU 7.2 has crashed when a NIC was taken back from VFIO after a reboot, so nothing follows that part.
PARTS["reboot"] = PARTS.pop("reboot")
CLONE_NEWNET = 0x40000000


@contextmanager
def installed(deb: Path, image: Path, with_container: bool) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        host(f"install -D '{deb}' {work}/disk.d/target/debian/baton_test.deb")
        host(f"dpkg-deb --extract '{deb}' {work}/package")
        os.environ["PATH"] = f"{work}/package/usr/bin:{os.environ['PATH']}"
        if with_container:
            build = [ROOT / "scripts/guest/container-image", deb, image / "base.tar", work / "disk.d/containers"]
            subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        host(f"mke2fs -q -t ext4 -d {work}/disk.d {work}/disk 2G")
        shutil.rmtree(work / "disk.d")

        # From here on nothing can reach, or be reached from, anything but the guest.
        if ctypes.CDLL(None).unshare(CLONE_NEWNET) != 0:
            raise Failure("cannot make a network namespace")
        network.build()
        began = time.monotonic()
        with closing(Machine(image, work)) as machine:
            machine.await_boot()
            server = Server(machine, work)
            server.install()
            print(f"the guest has booted and has the package ({time.monotonic() - began:.0f} s)", flush=True)
            yield server


def passes(name: str, server: Server) -> bool:
    began = time.monotonic()
    try:
        server.reset()
        PARTS[name](server)
    except (Failure, subprocess.TimeoutExpired) as failure:
        journal = server.run("journalctl --no-hostname --lines=20", None)
        print(f"test {name} ... FAILED\n{failure}\n{journal}", flush=True)
        return False
    print(f"test {name} ... ok ({time.monotonic() - began:.0f} s)", flush=True)
    return True


def main(names: list[str]) -> int:
    if not set(names) <= set(PARTS):
        for name, part in PARTS.items():
            print(f"{name:16}{part.__doc__}")
        return 0 if names == ["--list"] else 2
    names = names or list(PARTS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with installed(Path(os.environ["DEB"]), Path(os.environ["IMAGE"]), "container" in names) as server:
        failed = [name for name in names if not passes(name, server)]
    print(f"failed: {' '.join(failed)}" if failed else f"all {len(names)} parts passed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""The guest: QEMU under software emulation, and a shell in it."""

import json
import shlex
import socket
import subprocess
from pathlib import Path

from manual import deployment
from network import GUEST, NICS, TRUNK, Nic
from shell import check, run, spawn, until


def device(nic: Nic) -> list[str]:
    tap = f"tap,id={nic.name},ifname={nic.name},script=no,downscript=no"
    card = f"{nic.model},netdev={nic.name},addr={nic.slot:x},romfile="
    if nic.model == "virtio-net-pci":
        card += ",disable-legacy=on,iommu_platform=on,ats=on"
    if nic.queues > 1:
        tap += f",queues={nic.queues}"
        card += f",mq=on,vectors={2 * nic.queues + 2},rss=on,hash=on"
    if nic == TRUNK:
        # Nothing on the way would finish a checksum.
        card += ",csum=off"
    return ["-netdev", tap, "-device", card]


class Machine:
    def __init__(self, image: Path, work: Path) -> None:
        """What the guest writes to its disks is thrown away. `work` has the second one."""
        self.monitor = work / "monitor"
        self.console = work / "console"
        self.console.touch()
        boot = "console=ttyS0 quiet rw net.ifnames=0 intel_iommu=on iommu=pt modprobe.blacklist=e1000e,vmxnet3"
        # Under emulation these checks fail for lateness.
        boot += " no_timer_check nowatchdog systemd.default_timeout_start_sec=600"
        # These only cost time. Code at random addresses is translated anew for each process, and AVX is slow.
        boot += " norandmaps mitigations=off cryptomgr.notests init_on_alloc=0 audit=0 lsm=capability"
        command = shlex.split(
            "qemu-system-x86_64 -nodefaults -display none -accel tcg,thread=multi -cpu Westmere -smp 4 -m 4G"
            " -machine q35,kernel-irqchip=split -device intel-iommu,intremap=on,device-iotlb=on,caching-mode=on"
        )
        command += ["-kernel", f"{image}/kernel", "-initrd", f"{image}/initramfs"]
        command += ["-append", f"{boot} {deployment('3. Cores').strip()}"]
        command += ["-serial", f"file:{self.console}", "-qmp", f"unix:{self.monitor},server=on,wait=off"]
        for disk in (image / "disk", work / "disk"):
            command += ["-drive", f"file={disk},format=raw,if=virtio,snapshot=on"]
        for nic in NICS:
            command += device(nic)
        self.log = work / "qemu"
        with self.log.open("w") as log:
            self.qemu = spawn(command, log)
        options = ["StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "LogLevel=error", "BatchMode=yes"]
        options += ["ConnectTimeout=30", "ControlMaster=auto", f"ControlPath={work}/ssh", "ControlPersist=60"]
        options += ["ServerAliveInterval=30"]
        self.ssh = ["ssh", "-F/dev/null", f"-i{image}/key", *(f"-o{it}" for it in options), f"root@{GUEST}"]
        self.boot = ""

    def __call__(self, script: str, status: int | None = 0) -> str:
        return run([*self.ssh, "bash"], script, status)

    def write(self, path: str, text: str) -> None:
        self(f"mkdir -p $(dirname {path}) && printf %s {shlex.quote(text)} >{path}")

    def await_boot(self) -> None:
        def is_new() -> bool:
            check(self.qemu.poll() is None, f"QEMU has ended: {self.log.read_text()}")
            console = self.console.read_text(errors="replace")
            check("Kernel panic" not in console, console[-4000:])
            answer = self("echo boot $(</proc/sys/kernel/random/boot_id)", None)
            return answer.startswith("boot ") and answer != self.boot

        until("the guest has booted", is_new)
        self.boot = self("echo boot $(</proc/sys/kernel/random/boot_id)")
        self("mount /dev/vdb /mnt")

    def reboot(self) -> None:
        self("systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1ms systemctl reboot")
        self.hang_up()
        until("the guest is down", lambda: self("echo up", None) != "up")
        self.hang_up()
        self.await_boot()

    def set_link(self, nic: Nic, is_up: bool) -> None:
        """Pulls the cable out, or puts it back."""
        order = {"execute": "set_link", "arguments": {"name": nic.name, "up": is_up}}
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.connect(str(self.monitor))
            lines = monitor.makefile()
            lines.readline()
            for request in ({"execute": "qmp_capabilities"}, order):
                monitor.sendall(json.dumps(request).encode())
                answer = next(it for it in map(json.loads, lines) if "event" not in it)
                check("return" in answer, f"QEMU refused: {answer}")

    def hang_up(self) -> None:
        subprocess.run([*self.ssh[:-1], "-Oexit", self.ssh[-1]], capture_output=True)

    def close(self) -> None:
        self.hang_up()
        self.qemu.kill()
        self.qemu.wait()

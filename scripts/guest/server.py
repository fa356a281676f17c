"""The guest as its operator has it: the package, the unit and the node's API."""

import http.client
import json
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from machine import Machine
from manual import deployment, edit
from network import GUEST, MANAGEMENT, NICS, Nic
from shell import check, spawn, until

CONFIG = "/etc/baton/baton.toml"
DROP_INS = "/etc/systemd/system/baton.service.d"
EXAMPLES = "/usr/share/doc/baton/examples"
TOKEN = "only-for-the-guest-test"
API = f'[api]\nlisten = "0.0.0.0:9400"\ntoken = "{TOKEN}"\n'

Json = dict[str, Any]


class Server:
    def __init__(self, machine: Machine, work: Path) -> None:
        self.run = machine
        self.work = work

    def install(self) -> None:
        build, install = deployment("1. Install").splitlines()
        check(build == "scripts/package", f"the package is no longer made by {build}")
        self.run(f"cd /mnt && {install.removeprefix('sudo ')}")

    def reset(self) -> None:
        """As it was after the install, with the cores that the page gives the unit."""
        self.run(f"""
            systemctl disable --quiet --no-reload --now baton
            rm -rf /etc/baton/* {DROP_INS} /etc/udev/rules.d/*baton*
            sed -i '/^[^#]/d' /etc/dpdk/interfaces /etc/dpdk/dpdk.conf
            udevadm control --reload
            echo 0 >/proc/sys/vm/nr_hugepages
            for device in {" ".join(nic.pci for nic in NICS)}; do
                cd /sys/bus/pci/devices/$device
                [[ driver -ef /sys/bus/pci/drivers/vfio-pci ]] || continue
                echo >driver_override && echo $device >driver/unbind && echo $device >/sys/bus/pci/drivers_probe
            done
            cd /sys/class/net
            for link in bond? *.* eth?; do
                if [[ ! -e $link || $link == {MANAGEMENT.name} ]]; then continue
                elif [[ $link == eth? ]]; then echo "address flush dev $link"; echo "link set $link down mtu 1500"
                else echo "link delete $link"; fi
            done | ip -batch -
        """)
        self.run.write(f"{DROP_INS}/override.conf", deployment("3. Cores", 1))

    def address(self, link: str, address: str, mtu: int) -> None:
        self.run(f"ip address add {address} dev {link} && ip link set {link} mtu {mtu} up")

    def give_to_dpdk(self, *nics: Nic) -> None:
        for nic in nics:
            self.run(edit(deployment("DPDK"), {"0000:3b:00.0": nic.pci, "PAGES=1024": "PAGES=256"}))

    def configure(self, config: str) -> None:
        self.run.write(CONFIG, config)
        self.run("[[ $(systemctl show --value --property=NeedDaemonReload baton) == no ]] || systemctl daemon-reload")

    def start(self, config: str) -> str:
        """Returns the line that the node logs when it has started."""
        self.run("systemctl stop baton")
        self.configure(config)
        self.run("systemctl start baton")
        self.await_ready()
        return self.await_log("started")

    def doctor(self, status: int) -> str:
        return self.run(f"baton doctor {CONFIG}", status)

    def unit(self, name: str) -> str:
        return self.run(f"systemctl show --value --property={name} baton")

    def await_log(self, pattern: str, invocation: str | None = None) -> str:
        """The first line that matches, from this run of the node or another."""
        read = f"journalctl --output=cat _SYSTEMD_INVOCATION_ID={invocation or self.unit('InvocationID')}"
        found: list[str] = []

        def is_logged() -> bool:
            found.extend(re.findall(f".*{pattern}.*", self.run(read)))
            return bool(found)

        until(f"the node logs {pattern!r}", is_logged)
        return found[0]

    def get(self, path: str) -> tuple[int, str]:
        """The status is 0 if nothing answers."""
        connection = http.client.HTTPConnection(GUEST, 9400, timeout=60)
        try:
            connection.request("GET", path, headers={"Authorization": f"Bearer {TOKEN}"})
            response = connection.getresponse()
            return response.status, response.read().decode()
        except OSError as error:
            return 0, str(error)
        finally:
            connection.close()

    def status(self) -> Json:
        status: Json = json.loads(self.get("/v1/status")[1])
        return status

    def await_ready(self) -> None:
        until("the node is ready", lambda: self.get("/readyz")[0] == 200)

    def await_unready(self, cause: str) -> None:
        until(f"the node is not ready: {cause}", lambda: (it := self.get("/readyz"))[0] == 503 and cause in it[1])
        check(self.get("/healthz")[0] == 200, "a node that may yet serve must stay healthy")
        self.await_log(cause)

    @contextmanager
    def beside(self, *command: str) -> Iterator[tuple["subprocess.Popen[bytes]", Path]]:
        """Runs a program on this side of the switch. It comes with the file that has its output."""
        log = self.work / f"{command[0]}.log"
        with log.open("w") as output:
            process = spawn(command, output)
        try:
            yield process, log
        finally:
            process.kill()
            process.wait()

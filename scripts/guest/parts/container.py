"""The image, run by podman as the manifests would have a kubelet run it."""

import shlex

import network
import yaml
from manual import deployment
from network import GUEST, RSS
from peer import PEER_API, TIMERS, emulate, peer
from server import TOKEN, Json, Server
from shell import ROOT, check, until

from .doctor import HAS_DRIVERS

MANIFESTS = ROOT / "deploy/kubernetes"
PODMAN = "podman --root /mnt/containers --storage-driver overlay"


def flags(pod: Json, container: Json) -> list[str]:
    """Fails on a security setting that it cannot pass on."""
    limits, security = container["resources"]["limits"], dict(container["securityContext"])
    capabilities = security.pop("capabilities")
    seccomp = {"type": "RuntimeDefault"}
    known = {"allowPrivilegeEscalation": False, "readOnlyRootFilesystem": True, "seccompProfile": seccomp}
    check(security == known, f"podman has no flags here for {security}")
    found = ["--security-opt=no-new-privileges", "--read-only", "--read-only-tmpfs=false"]
    found += [f"--cap-{change}={name}" for change in ("drop", "add") for name in capabilities[change]]
    found += [f"--cpuset-cpus=1-{limits['cpu']}", f"--memory={limits['memory'].removesuffix('i')}"]
    found += [f"--stop-timeout={pod['terminationGracePeriodSeconds']}"]
    volumes = {"config": "/etc/baton", "run": "/run/pod", "hugepages": "/dev/hugepages"}
    for mount in container["volumeMounts"]:
        found += [f"--volume={volumes[mount['name']]}:{mount['mountPath']}:{'ro' if mount.get('readOnly') else 'rw'}"]
    return found


def container(server: Server) -> None:
    """The image on DPDK with the manifests' settings: its probes, and a drain when it is stopped"""
    documents = yaml.safe_load_all((MANIFESTS / "baton.yaml").read_text())
    pod = next(it for it in documents if it["kind"] == "StatefulSet")["spec"]["template"]["spec"]
    [spec] = pod["containers"]
    server.run(f"{PODMAN} run --rm --network=none --entrypoint=sh {spec['image']} -c {shlex.quote(HAS_DRIVERS)}")

    a, b = ((MANIFESTS / f"baton-{n}.toml").read_text() + TIMERS for n in (0, 1))
    a = a.replace("busy_poll = true\n", "")
    server.run.write("/etc/baton/baton-0.toml", a)
    server.run.write("/etc/baton/token", TOKEN)
    server.run(deployment("Peer secrets").replace(r"\na =", r"\nbaton-0 =").replace(r"\nb =", r"\nbaton-1 ="))
    # What the cluster's node and its device plugin provide.
    pages = int(spec["resources"]["limits"]["hugepages-2Mi"].removesuffix("Gi")) * 512
    group = server.run(f"""
        chmod 400 /etc/baton/* && mkdir -p /run/pod && echo {pages} >/proc/sys/vm/nr_hugepages
        modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci {RSS.pci}
        basename $(readlink /sys/bus/pci/devices/{RSS.pci}/iommu_group)
    """)
    given = [f"--device=/dev/vfio/{it}" for it in ("vfio", group)]
    given += [f"--env=PCIDEVICE_EXAMPLE_COM_SRIOV_DPDK={RSS.pci}", "--network=host"]
    arguments = [it.replace("$(POD)", "baton-0") for it in spec["args"]]
    network.become([f"192.0.2.{n}/24" for n in (100, 2, 10, 20)], 1500)

    def await_probes() -> None:
        for kind in ("startup", "liveness", "readiness"):
            until(f"its {kind} probe passes", lambda: server.get(spec[f"{kind}Probe"]["httpGet"]["path"])[0] == 200)

    def restart() -> None:
        status = server.run(f"{PODMAN} stop pod >/dev/null && {PODMAN} wait pod")
        check(status == "0", f"the container ended with {status}")
        server.run(f"{PODMAN} start pod")
        await_probes()

    try:
        words = [*flags(pod, spec), *given, spec["image"], *arguments]
        server.run(f"{PODMAN} run --detach --name=pod {shlex.join(words)}")
        await_probes()
        with peer(server, b):
            emulate(server, (a, b), f"{GUEST}:9400,{PEER_API}", restart)
    finally:
        server.run(f"{PODMAN} logs pod 2>&1 | logger --tag pod; {PODMAN} rm --force --time=0 pod", None)


PARTS = [container]

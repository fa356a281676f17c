# shellcheck shell=bash disable=SC2034
# What the scripts need: cargo, and these Debian packages.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")

for_build=(gcc libc6-dev clang libbpf-dev)
for_dpdk=(libdpdk-dev libclang-dev pkg-config)
for_package=(dpkg-dev binutils)
for_guest=(qemu-system-x86 debootstrap e2fsprogs openssh-client iproute2 util-linux python3-yaml podman)
for_tests=(
    iproute2 ethtool shellcheck git util-linux systemd python3-venv mypy python3-typeshed
    tshark libosmocore-dev libssl-dev libipsec-mb-dev dpdk-dev chromium osmo-ggsn nextepc-sgw iputils-ping
)

# One set throughout, so that nothing is built twice.
every_back_end=(--workspace --locked --features baton-bench/dpdk)

# rustup's cargo is not on the PATH of a shell that has just installed it.
command -v cargo >/dev/null || PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
if ! command -v cargo >/dev/null; then
    echo "error: there is no cargo; install Rust 1.95 or later with rustup" >&2
    exit 2
fi

target=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
export CARGO_TARGET_DIR=$target

fail() {
    echo "error: $*" >&2
    exit 1
}

# Seeds another target folder with the dependencies' builds. Cargo would mistake ours for its own.
borrow_dependencies() {
    mkdir -p "$1/debug/deps"
    cp -a "$target"/debug/{.fingerprint,build} "$1/debug/"
    find "$target/debug/deps" -name 'lib*' ! -name 'libbaton*' -exec cp -a -t "$1/debug/deps" {} +
    rm -rf "$1"/debug/{.fingerprint,build}/baton*
}

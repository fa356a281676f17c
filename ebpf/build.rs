//! Compiles the XDP program, since stable Rust has no BPF target.

use std::env;
use std::path::PathBuf;
use std::process::{Command, exit};

const SOURCE: &str = "src/steer.bpf.c";

fn main() {
    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rerun-if-env-changed=CLANG");
    let variable = |name| env::var(name).expect("cargo sets this variable");
    let clang = env::var("CLANG").unwrap_or_else(|_| "clang".into());
    let target = if variable("CARGO_CFG_TARGET_ENDIAN") == "big" { "bpfeb" } else { "bpfel" };
    let status = Command::new(&clang)
        // The maps are described in BTF, which needs `-g`.
        .args(["-target", target, "-O2", "-g", "-fdebug-compilation-dir=.", "-Wall", "-Werror", "-c", SOURCE])
        // Debian keeps <asm/types.h> here, where a BPF target does not look.
        .arg(format!("-I/usr/include/{}-linux-gnu", env::consts::ARCH))
        .arg("-o")
        .arg(PathBuf::from(variable("OUT_DIR")).join("steer.o"))
        .status();
    let cause = match status {
        Ok(status) if status.success() => return,
        Ok(status) => status.to_string(),
        Err(error) => error.to_string(),
    };
    eprintln!("{clang} could not compile {SOURCE} ({cause}); on Debian: apt install clang libbpf-dev");
    exit(1);
}

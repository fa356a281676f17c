//! Generates the bindings, and compiles DPDK's inline functions so that Rust can call them.

fn main() {
    println!("cargo::rerun-if-changed=src/dpdk.h");
    #[cfg(feature = "bindings")]
    if let Err(cause) = bindings::generate() {
        eprintln!("cannot bind DPDK 22.11 or 23.11: {cause}");
        eprintln!("on Debian: apt install libdpdk-dev libclang-dev pkg-config, or build without `dpdk`");
        std::process::exit(1);
    }
}

#[cfg(feature = "bindings")]
mod bindings {
    use std::error::Error;
    use std::path::PathBuf;
    use std::{env, fs};

    /// Drivers are plug-ins, which the EAL loads at run time.
    const LIBRARIES: [&str; 4] = ["rte_ethdev", "rte_mbuf", "rte_mempool", "rte_eal"];

    const FUNCTIONS: [&str; 9] = [
        "rte_eal_(init|has_hugepages|alarm_set)",
        "rte_(errno_get|thread_register|thread_unregister|dev_probe|dev_remove|dev_event_callback_register)",
        "rte_eth_iterator_(init|next|cleanup)",
        "rte_eth_dev_(info_get|configure|set_mtu|set_mc_addr_list|vlan_filter|adjust_nb_rx_tx_desc|socket_id|start|stop|close|is_removed|callback_register)",
        "rte_eth_(rx_queue_setup|tx_queue_setup|macaddr_get|allmulticast_enable|stats_get|link_is_up)",
        "rte_eth_(rx_burst|tx_burst|tx_prepare)",
        "rte_mempool_(create_empty|set_ops_byname|populate_default|obj_iter|mem_iter|free)",
        "rte_pktmbuf_(pool_init|init|alloc_bulk|read|free|free_bulk)",
        "rte_mbuf_best_mempool_ops",
    ];
    const CONSTANTS: &str = "RTE_(PKTMBUF_HEADROOM|MAX_ETHPORTS|MBUF_F_.*|MEMPOOL_F_.*)|RSS_(IP_AND_UDP|ADDRESSES)|[RT]X_OFFLOAD_.*";

    pub(crate) fn generate() -> Result<(), Box<dyn Error>> {
        let out = PathBuf::from(env::var("OUT_DIR")?);
        // From 24.03 the fields of an mbuf are laid out in other unions.
        let dpdk =
            pkg_config::Config::new().range_version("22.11".."24").cargo_metadata(false).probe("libdpdk")?;
        let mut flags: Vec<_> =
            dpdk.include_paths.iter().map(|path| format!("-I{}", path.display())).collect();
        flags.extend(["-include", "rte_config.h"].map(String::from));
        if env::var("CARGO_CFG_TARGET_ARCH")? == "x86_64" {
            flags.push("-march=corei7".into());
        }

        bindgen::builder()
            .header(fs::canonicalize("src/dpdk.h")?.to_string_lossy())
            .clang_args(&flags)
            .allowlist_function(FUNCTIONS.join("|"))
            .allowlist_var(CONSTANTS)
            .allowlist_type("rte_pktmbuf_pool_private")
            .wrap_static_fns(true)
            .wrap_static_fns_path(out.join("inline"))
            .derive_default(true)
            .prepend_enum_name(false)
            .generate_comments(false)
            .generate()?
            .write_to_file(out.join("bindings.rs"))?;

        let mut inline = cc::Build::new();
        for flag in &flags {
            inline.flag(flag);
        }
        inline.file(out.join("inline.c")).opt_level(3).warnings(false).try_compile("dpdk_inline")?;
        dpdk.link_paths.iter().for_each(|path| println!("cargo::rustc-link-search={}", path.display()));
        LIBRARIES.iter().for_each(|library| println!("cargo::rustc-link-lib={library}"));
        Ok(())
    }
}

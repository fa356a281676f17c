//! `baton check`, and the samples.

use std::fs;
use std::path::Path;

use baton::config::{CellNumber, Config, NodeConfig};
use baton::text::Span;

use crate::site::{KEY, SECRET, Site, baton, refusal};

#[test]
fn the_samples_are_valid() {
    let (site, examples) = (Site::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"));
    for sample in ["af-xdp.toml", "dpdk.toml", "loopback/a.toml", "loopback/b.toml"] {
        let output = baton().arg("check").arg(examples.join(sample)).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    let added =
        site.start(0, "").json(&format!("bearer add {}", examples.join("loopback/mobiles.toml").display()));
    assert_eq!(added["mobiles"][0]["state"], "serving");
}

#[test]
fn a_pods_config_takes_its_device_from_the_environment() {
    let (site, manifests) = (Site::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy/kubernetes"));
    site.write("secrets.toml", &format!("[secrets]\nbaton-0 = ['{SECRET}']\nbaton-1 = ['{SECRET}']"));
    site.write("token", SECRET);
    for pod in ["baton-0.toml", "baton-1.toml"] {
        let mut check = baton();
        check.arg("check").arg(site.write(pod, &fs::read_to_string(manifests.join(pod)).unwrap()));
        assert!(refusal(check.output().unwrap()).contains("is not set in the environment"));
        let output = check.env("PCIDEVICE_EXAMPLE_COM_SRIOV_DPDK", "0000:3b:02.0").output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

#[test]
fn a_config_saved_by_another_system_means_the_same() {
    let site = Site::new();
    let more = format!(
        "kernel = 'scalar'\nio.busy_poll = true\nsecrets_file = 'secrets.toml'\n{}",
        site.domains(true)
    );
    let clean = site.config(0, &more).replace(&format!("secrets = [\"{SECRET}\"]"), "");
    site.write("secrets.toml", &format!("secrets.b = ['{SECRET}']"));
    let path = site.write("a.toml", &clean);
    let expected = format!("{:?}", Config::read(&path).unwrap());
    site.write("secrets.toml", &format!("\u{feff}[SECRETS]\r\nB = ['0x{}']", SECRET.to_uppercase()));
    let saved = clean
        .replace("scalar", "Scalar")
        .replace("true", "TRUE")
        .replace("node = \"b\"", "Node = 'B'")
        .replace("20000", "'20k'")
        .replace("kbps = 100", "kbps = '0.1 Mbit/s'")
        .replace("gsm", "GSM")
        .replace("\"any\"", "\"Any\"")
        .replace("8MiB", "8 mib")
        .replace('\n', "\r\n");
    fs::write(
        &path,
        format!("\u{feff}{saved}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    )
    .unwrap();
    let config = Config::read(&path).unwrap();
    assert_eq!(format!("{config:?}"), expected);
    assert_eq!(hex::encode(config.peers[0].secrets[0].expose()), SECRET);
}

#[test]
fn a_wrong_config_exits_2_with_its_line_and_cause() {
    let site = Site::new();
    let mobile = format!(
        "[[mobile]]\nimsi = '001010000000001'\ncell = 10\nkey = '{KEY}'\ngateway = '127.0.0.9'\n[[mobile.bearer]]\ngateway_teid = 1\n"
    );
    let sound = site.config(0, "# more") + &mobile;
    let (secrets, radio) = (format!("secrets = [\"{SECRET}\"]"), format!("radio = \"{}\"", site.radio(0)));
    // What to replace, and with what. The line to blame ends in `#!`.
    let cases: &[(&str, &str, &str)] = &[
        ("version = 1", "version = 2 #!", "reads version 1"),
        ("name = \"a\"", "name = 'a b' #!", "1 to 63 letters"),
        ("# more", "wokers = 2 #!", "did you mean `workers`"),
        ("id = 10", "id = 10\nplnm = '901-70' #!", "did you mean `plmn`"),
        ("id = 10", "id = 10\nplmn = '90170' #!", "such as \"901-70\""),
        ("id = 10", "id = 10\nlac = 0 #!", "reserved"),
        ("id = 10", "id = 10\npci = 7 #!", "only an LTE cell"),
        ("id = 20", "id = 20\nci = 10 #!", "cells 10 and 20 are both 001-01-1-1-10"),
        ("# more", "workers = 0 #!", "use 1 to 256"),
        ("# more", "io.backend = 'af_xpd' #!", "did you mean `af-xdp`"),
        ("# more", "kernel = 'sclar' #!", "did you mean `scalar`"),
        ("# more", "api.listen = '9400' #!", "an address and a port such as"),
        ("gateway_teid = 1", "gateway_teid = 1\nprofile.gprs_cipher = 'gae3' #!", "did you mean `gea3`"),
        ("gateway_teid = 1", "gateway_teid = 1\nteid = 0 #!", "from 1 to 2147483647"),
        ("# more", "io.backend = 'dpdk' #!", "needs an [[io.interface]]"),
        ("# more", "io.receive_ring = 1000 #!", "power of two"),
        ("# more", "io.mtu = 100 #!", "use 576 to"),
        ("# more", "io.eal_arguments = ['--no-huge'] #!", "only the dpdk back end"),
        ("# more", "io.interface = [{ name = 'eth0', vlan = 5 }] #!", "leaves `vlan` to the kernel"),
        (
            "# more",
            "io.backend = 'af-xdp'\nio.interface = [{ name = 'eth0', vlan = 4095 }] #!",
            "use 1 to 4094",
        ),
        (
            "# more",
            "io.interface = [{ name = 'eth0', routes = [{ to = '127.0.0.0/33' }] }] #!",
            "a prefix such as",
        ),
        ("io.cores = \"any\"", "io.cores = [0, 1] #!", "give each worker one core"),
        ("io.cores = \"any\"", "io.cores = 3 #!", "a list such as [2, 3]"),
        ("# more", "api.listen = '127.0.0.1:0' #!", "needs `token_file` or `token`"),
        ("# more", "api.token = 'short' #!", "16 to 1024"),
        ("# more", "api.token_file = 'absent' #!", "cannot read it"),
        ("# more", "secrets_file = 'absent' #!", "cannot read it"),
        ("# more", "drain.cells = [10] #!", "not a peer's cell"),
        ("held = \"8MiB\" }", "held = '1TiB' } #!", "use 1MiB to 64GiB"),
        ("marker = \"500ms\" }", "marker = 0 } #!", "use 1ms to 10s"),
        ("marker = \"500ms\" }", "marker = 500 } #!", "did you mean `500s` or `500ms`"),
        ("name = \"b\"", "name = 'a' #!", "this node's own name"),
        ("[[peer]]", "[[peer]] #!\nname = 'c'\naddress = '127.0.0.3'\n[[peer]]", "`clear_keys = true`"),
        (&secrets, &format!("{secrets}\nclear_keys = true #!"), "remove one"),
        (&secrets, &format!("secrets = ['{KEY}'] #!"), "32 or 64 hex digits"),
        (&secrets, &format!("secrets = '{SECRET}' #!"), "expected a list"),
        ("id = 10", "id = 1 #!", "use 2 or more"),
        ("id = 20", "id = 10 #!", "cell 10 is given twice"),
        ("[[cell]]", "[[cell]] #!\nid = 5\ntechnology = 'lte'\n[[cell]]", "needs a `radio`"),
        (&radio, "radio = '::1' #!", "no IPv6 address"),
        (&radio, &format!("radio = '{}' #!", site.node(0)), "this node's own address"),
        ("node = \"b\"", "node = 'bb' #!", "did you mean `b`"),
        ("cell = 10", "cell = 20 #!", "not one of this node's own"),
        ("gateway_teid = 1", "gateway_teid = 1\nprofile.sapi = 4 #!", "use 3, 5, 9 or 11"),
        (
            "gateway_teid = 1",
            "gateway_teid = 1\nprofile.gprs_method = 'naive-duplication' #!",
            "broken by design",
        ),
        (
            "gateway_teid = 1",
            &format!("gateway_teid = 1\n{}", mobile.replace("1'\ncell", "1' #!\ncell")),
            "given twice",
        ),
    ];
    Config::read(site.write("a.toml", &sound)).unwrap();
    for &(old, new, cause) in cases {
        let text = sound.replacen(old, new, 1);
        let line = text.lines().position(|line| line.ends_with("#!")).expect(old) + 1;
        let error = refusal(baton().arg("check").arg(site.write("a.toml", &text)).output().unwrap());
        assert!(error.contains(&format!("a.toml, line {line}: ")) && error.contains(cause), "{new}: {error}");
        assert!(!error.contains(SECRET) && !error.contains(KEY), "{error}");
    }
}

#[test]
fn later_keys_are_read_beside_the_released_ones() {
    let site = Site::new();
    let keys = "id = 20\nPLMN = '901-70'\nlac = 23\nrac = 4\nci = 1020";
    let path = site.write("a.toml", &site.config(0, "").replace("id = 20", keys).replace("100ms", "50ms"));
    let config = NodeConfig::read(&path).unwrap();
    let identifiers = [10, 20].map(|cell| config.cell_identity(CellNumber(cell)).identifier().to_string());
    assert_eq!(identifiers, ["001-01-1-1-10", "901-70-23-4-1020"]);
    // A timer counts as given even at its default.
    let given = config.given_timers();
    assert_eq!((given.retransmit, given.tries), (Some(Span::from_millis(50)), None));
    assert!(Config::read(&path).unwrap_err().cause.contains("NodeConfig::read"));
}

#[test]
fn a_key_in_the_wrong_table_or_under_the_wrong_heading_is_told_the_right_one() {
    let site = Site::new();
    let check = |text: &str| {
        let path = site.write("a.toml", &format!("name = 'a'\naddress = '192.0.2.1'\n{text}"));
        crate::site::baton().arg("check").arg(path).output().unwrap()
    };
    for (text, advice) in [
        ("[peer]\nname = 'b'", "write `[[peer]]` before each, not `[peer]`"),
        ("[io.interface]\nname = 'eth1'", "write `[[io.interface]]`"),
        ("[[mobile]]\n[mobile.bearer]\ngateway_teid = 1", "write `[[mobile.bearer]]`"),
        ("[[limits]]\nbearers = 1", "write `[limits]`, not `[[limits]]`"),
        ("[io]\nworkers = 2", "line 4: unknown key `workers` here; it belongs at the top, before any table"),
        ("bearers = 5", "it belongs in [limits]"),
        ("[api]\nvlan = 5", "it belongs in [[io.interface]]"),
        ("[[peer]]\npci = 5", "it belongs in [[cell]]"),
        ("role = 'gateway'\ncontrol_planes = []", "it belongs in [pfcp]"),
        ("io.backend = 'xdp'", "did you mean `af-xdp`?"),
        ("io.cores = '5-2'", "did you mean `2-5`?"),
        ("limits.bearers = '200,1400'", "is a list; give one value"),
    ] {
        let said = crate::site::refusal(check(text));
        assert!(said.contains(advice), "{said}");
    }
    assert!(check("workers = 3\nio.cores = '2-3,5'").status.success());
}

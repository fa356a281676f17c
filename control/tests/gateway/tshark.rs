//! A rig whose every frame tshark must find sound.

use std::ops::{Deref, DerefMut};
use std::process::Command;
use std::time::Duration;

use baton::gateway::GatewayConfig;
use pcap_file::pcap::{PcapPacket, PcapWriter};

use crate::rig::{CP, NODE, Rig, frame};

const UNSOUND: &str = "_ws.malformed || _ws.expert.severity >= warning || !(pfcp || gtp || udp.port == 9)
    || pfcp.ie_data_not_decoded || pfcp.ie_encoding_error";

pub(crate) struct Watched(Rig);

pub(crate) fn rig() -> Watched {
    rig_with(|_| {})
}

pub(crate) fn rig_with(adjust: impl FnOnce(&mut GatewayConfig)) -> Watched {
    Watched(Rig::new(adjust))
}

impl Deref for Watched {
    type Target = Rig;

    fn deref(&self) -> &Rig {
        &self.0
    }
}

impl DerefMut for Watched {
    fn deref_mut(&mut self) -> &mut Rig {
        &mut self.0
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let objections = objections(&self.log).unwrap_or_default();
            assert!(objections.is_empty(), "tshark objects:\n{objections}");
        }
    }
}

/// The unsound frames in full, or `None` if there is no tshark to ask.
fn objections(frames: &[Vec<u8>]) -> Option<String> {
    let capture = tempfile::NamedTempFile::new().unwrap();
    let mut writer = PcapWriter::new(capture.as_file()).unwrap();
    for frame in frames {
        writer.write_packet(&PcapPacket::new(Duration::ZERO, frame.len() as u32, frame).unwrap()).unwrap();
    }
    let output =
        match Command::new("tshark").args(["-n", "-V", "-Y", UNSOUND, "-r"]).arg(capture.path()).output() {
            Ok(output) => output,
            Err(error) if std::env::var_os("CI").is_none() => {
                eprintln!("not run: tshark: {error}");
                return None;
            }
            Err(error) => panic!("tshark: {error}"),
        };
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8_lossy(&output.stdout).into())
}

#[test]
fn tshark_objects_to_an_element_that_is_cut_short() {
    let response = [0x20, 4, 0, 14, 0, 0, 9, 0, 0, 19, 0, 1, 76, 0, 40, 0, 1, 16];
    let frames = [frame((NODE, 8805).into(), (CP, 8805).into(), &response)];
    assert!(objections(&frames).is_none_or(|text| text.contains("Malformed")));
}

//! Node `a` has GSM cells 10 and 12 in one routing area, and node `b` has cell 20 in another.

use std::process::Command;

use baton::config::{CellNumber, NodeConfig};
use baton::mobile::MobileSpec;
use baton::policy::Technology;
use baton::text;
use baton_cipher::{Algorithm, Direction};
use baton_wire::bssgp::{DlUnitdata, Mobility, Pdu, UlUnitdata};
use baton_wire::{Bvci, CellId, Sapi, Tlli, llc, ns};

use crate::rig::*;

pub(super) const TLLI: Tlli = Tlli(0xC123_4567);

const IDENTITIES: &str = "cell = [
    { id = 10, plmn = '901-70', lac = 23, rac = 5, ci = 1010 },
    { id = 12, plmn = '901-70', lac = 23, rac = 5, ci = 1012 },
    { id = 20, plmn = '901-70', lac = 24, rac = 6, ci = 1020 },
    { id = 21, pci = 300 },
]";

pub(super) fn identity(cell: u16) -> CellId {
    let (lac, rac) = if cell < 20 { (23, 5) } else { (24, 6) };
    CellId { mcc: 901, mnc: 70, lac, rac, ci: 1000 + cell }
}

/// With the identities above, and nothing in any cell.
pub(super) fn named() -> Rig {
    let mut rig = Rig::new();
    for node in [A, B, C] {
        let mut config: NodeConfig = config(node, "").into();
        config.added = text::from_toml("config", IDENTITIES).unwrap();
        for cell in config.cells.iter_mut().filter(|cell| [10, 12, 20].contains(&cell.id.0)) {
            (cell.technology, cell.standard_only) = (Technology::Gsm, true);
        }
        rig.start(node, config);
    }
    rig.run(ms(200));
    rig
}

/// The same with mobile 1 in cell 10, and radios that say only what the test has them say.
pub(super) fn rig() -> Rig {
    let mut rig = named();
    rig.cut = Box::new(|frame| frame.to.port() == ns::PORT && [A, B].map(radio).contains(&frame.to.ip()));
    rig.add(MobileSpec { tlli: Some(TLLI), ..spec(1, 10) });
    rig.log.clear();
    rig
}

/// What a node has sent its BSS since this point of the log, each PDU with its BVCI.
pub(super) fn heard(rig: &Rig, node: usize, since: usize) -> Vec<(Bvci, Vec<u8>)> {
    let frames = rig.frames().skip(since).filter(|frame| frame.to.ip() == radio(node));
    frames
        .filter_map(|frame| {
            Some((ns::parse_unitdata(&frame.payload)?, frame.payload[ns::UNITDATA_LEN..].into()))
        })
        .collect()
}

/// Sends a frame, and returns what each BSS hears in the next moments.
pub(super) fn exchange(rig: &mut Rig, frame: Frame) -> [Vec<(Bvci, Vec<u8>)>; 2] {
    let since = rig.log.len();
    rig.send(frame);
    rig.run(ms(15));
    [A, B].map(|node| heard(rig, node, since))
}

fn from_bss(cell: u16, write: impl FnOnce(&mut [u8]) -> Result<usize, baton_wire::Error>) -> Frame {
    let node = node_of(CellNumber(cell));
    Frame::written((radio(node), address(node)), ns::PORT, write)
}

pub(super) fn pdu(cell: u16, pdu: Pdu) -> Frame {
    from_bss(cell, |out| pdu.emit_on(out, Bvci(cell)))
}

pub(super) fn signalling(cell: u16, pdu: Mobility) -> Frame {
    from_bss(cell, |out| pdu.emit_on(out, Bvci::SIGNALLING))
}

/// An LLC frame from the mobile. `input` is its cipher's, if it is ciphered.
pub(super) fn uplink((cell, tlli): (u16, Tlli), unchecked: &[u8], input: Option<u32>) -> Frame {
    let mut frame = [unchecked, &fcs(unchecked)].concat();
    if let Some(input) = input {
        cipher(Algorithm::Gea3, &spec(1, 10).key, input, Direction::Up, &mut frame[llc::UI_HEADER_LEN..]);
    }
    from_bss(cell, |out| {
        let start = ns::emit_unitdata(out, Bvci(cell))?;
        let start = start + UlUnitdata::new(tlli, identity(cell)).emit(&mut out[start..], frame.len())?;
        out[start..][..frame.len()].copy_from_slice(&frame);
        Ok(start + frame.len())
    })
}

/// The ciphered UI frame of this number on SAPI 3.
pub(super) fn data(cell: u16, count: u8, information: &[u8]) -> Frame {
    let input = llc::ui_cipher_input(spec(1, 10).iov_ui, Sapi(3), count.into());
    uplink((cell, TLLI), &[&[3, 0xC0, count << 2 | 3], information].concat(), Some(input))
}

/// A NULL frame on SAPI 1, with which a mobile answers paging or shows its new cell (TS 44.064 6.4.1.7).
pub(super) fn null(cell: u16) -> Frame {
    uplink((cell, TLLI), &[1, 0xE0], None)
}

/// A Routing Area Update Request from the area of cell 10, which is sent in clear (TS 24.008 4.7.1.2).
pub(super) fn update_request(cell: u16, tlli: Tlli) -> Frame {
    let capability = [3, 0x11, 0xE5, 0x10];
    uplink(
        (cell, tlli),
        &[&[1, 0xC0, 1, 0x08, 0x08, 0x00][..], &identity(10).area().0, &capability].concat(),
        None,
    )
}

/// The count of a DL-UNITDATA on SAPI 1, and its GMM message as the mobile deciphers it.
#[track_caller]
pub(super) fn gmm(pdu: &[u8]) -> (u32, Vec<u8>) {
    let mut frame = pdu[DlUnitdata::parse(pdu).unwrap().1].to_vec();
    let (header, information) = llc::Header::parse(&frame).unwrap();
    let llc::Control::Ui { nu, ciphered, .. } = header.control else { panic!("{header:?}") };
    if ciphered {
        let input = llc::ui_cipher_input(spec(1, 10).iov_ui, Sapi(1), nu.get().into());
        cipher(Algorithm::Gea3, &spec(1, 10).key, input, Direction::Down, &mut frame[information.start..]);
    }
    assert_eq!((header.sapi, &fcs(&frame[..information.end])[..]), (Sapi(1), &frame[information.end..]));
    (nu.get().into(), frame[information].into())
}

/// These fields of all that the nodes have sent on Gb, as tshark reads them.
pub(super) fn dissect(rig: &Rig, fields: &[&str]) -> Vec<String> {
    let mut pcap = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
    let is_to_bss = |frame: &&Frame| [A, B].map(radio).contains(&frame.to.ip());
    for bytes in rig.frames().filter(is_to_bss).map(Frame::bytes) {
        pcap.extend([0, 0, bytes.len() as u32, bytes.len() as u32].map(u32::to_le_bytes).concat());
        pcap.extend(bytes);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pcap).unwrap();
    let mut tshark = Command::new("tshark");
    tshark.arg("-r").arg(file.path()).args(["-dudp.port==23000,gprs-ns", "-Tfields", "-Eseparator=/s"]);
    let output =
        tshark.args(fields.iter().map(|field| format!("-e{field}"))).output().expect("tshark is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    String::from_utf8(output.stdout).unwrap().lines().map(words).collect()
}

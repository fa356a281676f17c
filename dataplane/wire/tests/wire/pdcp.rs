use baton_wire::Error;
use baton_wire::pdcp::{self, Count, Pdu, SnBits, StatusReport};

use crate::{octets, written};

#[test]
fn a_data_header_has_its_sn_right_aligned() {
    let count = Count(0xFFFF_FFFE);
    for (bits, text) in [(SnBits::Twelve, "8ffe"), (SnBits::Fifteen, "fffe"), (SnBits::Eighteen, "83fffe")] {
        let header = written(|out| pdcp::emit_data(out, count, bits));
        assert_eq!(header, octets(text));
        assert_eq!(Pdu::parse(&header, bits), Ok(Pdu::Data { sn: bits.mask() - 1 }));
        assert_eq!(Count::new(count.hfn(bits), count.sn(bits), bits), count);
    }
}

#[test]
fn a_status_report_marks_what_came_after_the_first_missing() {
    let mut room = [0xFF; 4];
    let report = StatusReport::new(0xABC, [1, 2, 9], &mut room).unwrap();
    assert_eq!(report.received().collect::<Vec<_>>(), [1, 2, 9]);
    for (bits, text) in
        [(SnBits::Twelve, "0abc c080"), (SnBits::Fifteen, "000abc c080"), (SnBits::Eighteen, "000abc c080")]
    {
        let pdu = written(|out| report.emit(out, bits));
        assert_eq!(pdu, octets(text));
        assert_eq!(Pdu::parse(&pdu, bits), Ok(Pdu::Status(report)));
    }
    assert_eq!(StatusReport::new(0, [33], &mut room), Err(Error::NoRoom));
    assert_eq!(Pdu::parse(&[0x10, 0], SnBits::Twelve), Err(Error::PdcpControl(1)));
}

#[test]
fn the_nearest_count_is_found_on_either_side_of_a_wrap() {
    let mut rng = fastrand::Rng::with_seed(2);
    for bits in [SnBits::Twelve, SnBits::Fifteen, SnBits::Eighteen] {
        let window = bits.window() as i32;
        for _ in 0..1000 {
            let reference = Count(rng.u32(1 << 18..u32::MAX - (1 << 18)));
            let count = Count(reference.0.wrapping_add_signed(rng.i32(-window..window)));
            assert_eq!(reference.nearest(count.sn(bits), bits), count);
        }
    }
}

#[test]
fn count_never_wraps() {
    assert_eq!(Count(1).nearest(4095, SnBits::Twelve), Count(4095));
    assert_eq!(Count(u32::MAX).nearest(0, SnBits::Twelve), Count(0xFFFF_F000));
    assert_eq!(Count(u32::MAX) + 1, Count(u32::MAX));
}

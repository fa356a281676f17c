use baton_wire::{CellId, Error, GtpSn, Imsi, Mac, NpduNumber, Nu};

use crate::{octets, samples};

#[test]
fn imsi_keeps_its_leading_zeros_in_every_form() {
    for text in ["001010123456789", "26201123456789", "000000"] {
        let imsi: Imsi = text.parse().unwrap();
        assert_eq!(imsi.to_string(), text);
        assert_eq!(imsi.number(), text.parse().unwrap());
        assert_eq!(Imsi::from_tbcd(&imsi.tbcd()), Ok(imsi));
        assert_eq!(Imsi::from_mobile_identity(&imsi.mobile_identity()), Ok(imsi));
    }
    assert_eq!(samples::IMSI.tbcd()[..], octets("00 01 01 21 43 65 87 f9"));
    assert_eq!(samples::IMSI.mobile_identity()[..], octets("09 10 10 10 32 54 76 98"));
}

#[test]
fn bad_text_is_no_identifier() {
    for text in ["", "12345", "1234567890123456", "00101012345678x", "+0101012345678"] {
        assert_eq!(text.parse::<Imsi>(), Err(Error::InvalidImsi), "{text}");
    }
    for text in ["", "02:00:00:00:00", "02:00:00:00:00:01:02", "2:0:0:0:0:1", "02:00:00:00:00:+1"] {
        assert_eq!(text.parse::<Mac>(), Err(Error::InvalidMac), "{text}");
    }
    assert_eq!("02:00:00:00:0A:ff".parse::<Mac>().unwrap().to_string(), "02:00:00:00:0a:ff");
}

#[test]
fn two_and_three_digit_network_codes_stay_apart() {
    for (mnc, plmn, text) in [(1, "13f010", "01"), (1001, "131000", "001"), (260, "130062", "260")] {
        let cell = CellId { mnc, ..samples::TARGET };
        assert_eq!(cell.octets()[..], octets(&format!("{plmn} 1234 07 5678")));
        assert_eq!(CellId::from_octets(cell.octets()), Some(cell));
        assert_eq!(cell.to_string(), format!("310-{text}-4660-7-22136"));
    }
    assert_eq!(CellId::from_octets([0xFF; 8]), None);
}

#[test]
fn sequence_numbers_compare_across_the_wrap() {
    assert_eq!(NpduNumber::new(4095).next(), NpduNumber::ZERO);
    assert_eq!(GtpSn::ZERO - 1, GtpSn::new(65535));
    assert!(GtpSn::MAX.precedes(GtpSn::new(32766)) && !GtpSn::MAX.precedes(GtpSn::new(32767)));
    for from in (0..512).map(Nu::new) {
        for steps in 0..512 {
            let to = from + steps;
            assert_eq!(from.distance(to), steps);
            assert_eq!(from.precedes(to), (1..256).contains(&steps));
        }
    }
}

#[test]
fn a_late_frame_511_keeps_the_old_overflow_counter() {
    assert_eq!(Nu::new(511).count_near(514), 511);
    assert_eq!(Nu::new(1).count_near(510), 513);
    assert_eq!(Nu::new(0).count_near(u32::MAX), 0);
}

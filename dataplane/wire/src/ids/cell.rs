use core::fmt;

/// A routing area and a cell in it (TS 48.018 11.3.9).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
pub struct CellId {
    /// Mobile country code.
    pub mcc: u16,
    /// Two digits below 100, else three. Add 1000 for three digits with a leading zero: 1001 is "001".
    pub mnc: u16,
    /// Location area code.
    pub lac: u16,
    /// Routing area code.
    pub rac: u8,
    /// Cell identity.
    pub ci: u16,
}

/// A routing area identification as it is written (TS 24.008 10.5.5.15): the PLMN, the LAC and the RAC.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RoutingArea(pub [u8; 6]);

impl CellId {
    /// The routing area that it is in.
    #[doc(hidden)]
    pub fn area(self) -> RoutingArea {
        let [area @ .., _, _] = self.octets();
        RoutingArea(area)
    }

    /// Reads the eight octets. `None` if the MCC or MNC is not decimal.
    #[inline]
    pub fn from_octets(octets: [u8; 8]) -> Option<Self> {
        let [a, b, c, lac_high, lac_low, rac, ci_high, ci_low] = octets;
        let digit = |nibble: u8| (nibble < 10).then_some(u16::from(nibble));
        let mcc = digit(a & 0xF)? * 100 + digit(a >> 4)? * 10 + digit(b & 0xF)?;
        let leading = digit(c & 0xF)? * 10 + digit(c >> 4)?;
        let mnc = match b >> 4 {
            0xF => leading,
            third if leading < 10 => 1000 + leading * 10 + digit(third)?,
            third => leading * 10 + digit(third)?,
        };
        let (lac, ci) = (u16::from_be_bytes([lac_high, lac_low]), u16::from_be_bytes([ci_high, ci_low]));
        Some(Self { mcc, mnc, lac, rac, ci })
    }

    /// As BSSGP carries it. The first six are the routing area's.
    #[inline]
    pub fn octets(self) -> [u8; 8] {
        let digits = |number: u16| [number / 100, number / 10, number].map(|part| (part % 10) as u8);
        let mcc = digits(self.mcc);
        let mnc = match digits(self.mnc) {
            [_, first, second] if self.mnc < 100 => [first, second, 0xF],
            three => three,
        };
        let (lac, ci) = (self.lac.to_be_bytes(), self.ci.to_be_bytes());
        let plmn = [mcc[1] << 4 | mcc[0], mnc[2] << 4 | mcc[2], mnc[1] << 4 | mnc[0]];
        [plmn[0], plmn[1], plmn[2], lac[0], lac[1], self.rac, ci[0], ci[1]]
    }
}

impl fmt::Display for CellId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mcc, mnc, lac, rac, ci } = *self;
        let width = if mnc < 100 { 2 } else { 3 };
        write!(f, "{mcc:03}-{:0width$}-{lac}-{rac}-{ci}", mnc % 1000)
    }
}

//! BSSGP (TS 48.018). A PDU starts `ns::UNITDATA_LEN` octets into its datagram.

mod unitdata;

pub use unitdata::{DL_UNITDATA, DlUnitdata, Qos, UL_UNITDATA, UlUnitdata};

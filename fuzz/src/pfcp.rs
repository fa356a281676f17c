//! PFCP. What the parser accepts can be written and read again.

use baton_wire::pfcp::Pdu;

use crate::{Target, pfcp_samples, written};

/// Every PFCP message.
pub const PFCP: Target = Target {
    check: |datagram| {
        let Ok(pdu) = Pdu::parse(datagram) else { return false };
        let mut again = vec![0; 2 * datagram.len() + 8];
        let len = pdu.emit(&mut again).expect("what was read can be written");
        assert_eq!(Pdu::parse(&again[..len]), Ok(pdu));
        true
    },
    seeds: || {
        let mut seeds = Vec::new();
        pfcp_samples::each(|pdu, _| seeds.push(written(|out| pdu.emit(out))));
        seeds
    },
};

//! The wire formats against their standards, and against tshark.

mod gb;
mod gtpc;
mod gtpu;
mod ids;
mod llc;
mod outer;
mod pdcp;
mod pfcp;
mod pfcp_samples;
mod samples;
mod tshark;

use baton_wire::Error;

/// What `emit` writes. Any shorter buffer must be refused.
fn written(emit: impl Fn(&mut [u8]) -> Result<usize, Error>) -> Vec<u8> {
    let mut out = vec![0xAA; 8192];
    let len = emit(&mut out).unwrap();
    assert!(out[len..].iter().all(|&octet| octet == 0xAA), "wrote past the length that it gave");
    for short in (0..len.min(100)).chain(len.checked_sub(1)) {
        assert_eq!(emit(&mut vec![0; short]), Err(Error::NoRoom));
    }
    out.truncate(len);
    out
}

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

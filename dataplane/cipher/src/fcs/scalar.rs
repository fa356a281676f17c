//! The CRC by tables, eight octets at a time.

use super::{PRESET, shift};

/// Table `n` holds what an octet adds to the register when `n` octets follow it.
static TABLES: [[u32; 256]; 8] = {
    let mut tables = [table!(256, |octet| shift(octet as u32, 8)); 8];
    let mut n = 1;
    while n < 8 {
        tables[n] = table!(256, |octet| shift(tables[n - 1][octet], 8));
        n += 1;
    }
    tables
};

pub(crate) fn remainder(data: &[u8]) -> u32 {
    let (chunks, tail) = data.as_chunks();
    let register = chunks.iter().fold(PRESET, |register, &chunk| {
        let word = u64::from_le_bytes(chunk) ^ u64::from(register);
        // The octets that the register touches come last, which keeps the rest off the critical path.
        (0..8).fold(0, |sum, n| sum ^ TABLES[n][usize::from((word >> (56 - 8 * n)) as u8)])
    });
    tail.iter()
        .fold(register, |register, octet| register >> 8 ^ TABLES[0][usize::from(register as u8 ^ octet)])
}

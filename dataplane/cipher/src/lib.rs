//! Batch GPRS and LTE ciphers, and the LLC checksum.

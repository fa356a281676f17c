//! Names, keys and errors as a user meets them.

use baton_cipher::{Algorithm, Ciphers, Kernel, Key};

#[test]
fn names_parse_back() {
    for (value, algorithm) in Algorithm::ALL.into_iter().enumerate() {
        assert_eq!(algorithm.to_string().parse(), Ok(algorithm));
        assert_eq!(algorithm as usize, value);
    }
    for kernel in Kernel::ALL {
        assert_eq!(kernel.to_string().parse(), Ok(kernel));
    }
}

#[test]
fn an_unknown_name_lists_the_known_ones() {
    let error = "neon".parse::<Kernel>().unwrap_err();
    assert_eq!(error.to_string(), "unknown cipher kernel `neon`: use one of avx512, avx2, scalar");
    assert!("gea2".parse::<Algorithm>().unwrap_err().to_string().contains("gea3, gea4"));
}

#[test]
fn a_kernel_runs_or_says_what_is_missing() {
    assert!(Ciphers::new(Kernel::best()).is_ok());
    for kernel in Kernel::ALL {
        match Ciphers::new(kernel) {
            Ok(ciphers) => assert_eq!(ciphers.kernel(), kernel),
            Err(error) => assert!(error.to_string().contains("needs the CPU feature")),
        }
    }
}

#[test]
fn a_short_key_is_repeated_and_other_lengths_are_refused() {
    assert_eq!(Key::new(b"abcdefgh").unwrap(), Key::from(*b"abcdefghabcdefgh"));
    assert_ne!(Key::new(b"abcdefgh").unwrap(), Key::from(*b"abcdefghabcdefgi"));
    for len in [0, 7, 9, 15, 17, 32] {
        assert!(Key::new(&vec![1; len]).unwrap_err().to_string().contains(&format!("has {len} octets")));
    }
}

#[test]
fn a_key_is_not_printed() {
    assert_eq!(format!("{:?}", Key::from([0x5a; 16])), "Key(..)");
}

//! The instruction sets that the ciphers are compiled for.

use std::{fmt, str::FromStr};

use crate::UnknownName;

/// A set of routines for one instruction set. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    /// AVX-512 with VBMI2, GFNI, VAES and VPCLMULQDQ: Intel from Ice Lake, AMD from Zen 4.
    Avx512,
    /// AVX2 with AES-NI and PCLMULQDQ. It uses VAES where the processor has it.
    Avx2,
    /// Any processor.
    Scalar,
}

/// The processor cannot run the kernel that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the {kernel} cipher kernel needs the CPU feature {feature}, which is missing: use {}",
    Kernel::best()
)]
pub struct Unsupported {
    kernel: Kernel,
    feature: &'static str,
}

/// The first of the named x86 features that this processor lacks.
macro_rules! first_missing {
    ($($feature:tt),*) => {{
        #[cfg(target_arch = "x86_64")]
        let features = [$(($feature, is_x86_feature_detected!($feature))),*];
        #[cfg(not(target_arch = "x86_64"))]
        let features = [$(($feature, false)),*];
        features.into_iter().find_map(|(name, present)| (!present).then_some(name))
    }};
}

impl Kernel {
    /// Every kernel, fastest first.
    pub const ALL: [Self; 3] = [Self::Avx512, Self::Avx2, Self::Scalar];

    /// The fastest kernel that this processor can run.
    pub fn best() -> Self {
        Self::ALL.into_iter().find(|kernel| kernel.check().is_ok()).unwrap_or(Self::Scalar)
    }

    /// The features here must cover every `target_feature` attribute of the kernel's routines.
    pub(crate) fn check(self) -> Result<(), Unsupported> {
        let avx2 = first_missing!("avx2", "aes", "pclmulqdq");
        let missing = match self {
            Self::Avx512 => first_missing!(
                "avx512f",
                "avx512bw",
                "avx512vbmi",
                "avx512vbmi2",
                "gfni",
                "vaes",
                "vpclmulqdq"
            )
            .or(avx2),
            Self::Avx2 => avx2,
            Self::Scalar => None,
        };
        missing.map_or(Ok(()), |feature| Err(Unsupported { kernel: self, feature }))
    }

    const fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Scalar => "scalar",
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kernel {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::find("cipher kernel", name, &Self::ALL, Self::name)
    }
}

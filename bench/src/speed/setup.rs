//! What a row is given, and why it may not run.

use baton_cipher::Kernel;
use core_affinity::CoreId;

use crate::lab::Io;
use crate::scenario::duplication::Plant;
use crate::scenario::{List, Scenario};

/// What every row is given.
pub(super) struct Setup {
    /// The kernel that the user asked for.
    pub(super) chosen: Option<Kernel>,
    /// The cores that the process may use. Rows run pinned to the last, and what they start inherits that.
    pub(super) cores: Vec<CoreId>,
    pub(super) plant: Option<Plant>,
}

impl Setup {
    /// Two nodes on memory ports, with every core that the process had.
    pub(super) fn on_all_cores(&self) -> Scenario {
        let cores = Some(List(self.cores.iter().map(|core| core.id).collect()));
        Scenario { io: Some(Io::Memory), kernel: self.chosen, cores, ..Scenario::default() }
    }

    pub(super) fn kernel(&self) -> Kernel {
        self.chosen.unwrap_or_else(Kernel::best)
    }

    /// The chosen kernel or, if none was chosen, each SIMD kernel that this CPU runs.
    pub(super) fn kernels(&self) -> impl Iterator<Item = Kernel> {
        let narrower = (self.chosen.is_none() && self.kernel() == Kernel::Avx512).then_some(Kernel::Avx2);
        std::iter::once(self.kernel()).chain(narrower)
    }
}

/// Why this machine or build cannot run a row. That is an error only if the row was asked for by name.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Unable(pub(super) String);

impl From<baton_io::Error> for Unable {
    fn from(error: baton_io::Error) -> Self {
        Self(error.to_string())
    }
}

//! Which threads run on which cores.

use std::fmt;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use super::error::Error;
use crate::model::config::Cores;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Placement {
    pub workers: Vec<Option<usize>>,
    /// The allowed cores that no worker has.
    others: Vec<usize>,
}

impl Placement {
    pub(super) fn new(cores: &Cores, workers: usize) -> Result<Self, Error> {
        let mask = sched_getaffinity(None).map_err(Error::UnknownCores)?;
        Self::among((0..CpuSet::MAX_CPU).filter(|&core| mask.is_set(core)).collect(), cores, workers)
    }

    fn among(mut allowed: Vec<usize>, cores: &Cores, workers: usize) -> Result<Self, Error> {
        let pinned = match cores {
            Cores::Listed(cores) => cores.clone(),
            Cores::Auto if allowed.len() > workers => allowed[allowed.len() - workers..].to_vec(),
            Cores::Auto | Cores::Any => return Ok(Self { workers: vec![None; workers], others: allowed }),
        };
        if let Some(&core) = pinned.iter().find(|core| !allowed.contains(core)) {
            return Err(Error::ForbiddenCore { core, allowed });
        }
        allowed.retain(|core| !pinned.contains(core));
        Ok(Self { workers: pinned.into_iter().map(Some).collect(), others: allowed })
    }

    /// Moves the calling thread, and so those that it starts, to the cores that are left, if any are.
    pub(super) fn keep_off_workers(&self) -> Result<(), Error> {
        if self.others.is_empty() { Ok(()) } else { confine(&self.others) }
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cores: Vec<_> = self.workers.iter().flatten().map(usize::to_string).collect();
        if cores.is_empty() { f.write_str("any") } else { f.write_str(&cores.join(",")) }
    }
}

/// Pins the calling thread, if it has a core.
pub(super) fn confine_to(core: Option<usize>) -> Result<(), Error> {
    core.map_or(Ok(()), |core| confine(&[core]))
}

fn confine(cores: &[usize]) -> Result<(), Error> {
    let mut mask = CpuSet::new();
    cores.iter().for_each(|&core| mask.set(core));
    sched_setaffinity(None, &mask).map_err(|error| Error::CannotPin(cores.into(), error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_take_only_allowed_cores_and_leave_one_when_choosing() {
        let place = |cores, workers| Placement::among(vec![2, 5, 9], &cores, workers);
        assert_eq!(
            place(Cores::Auto, 2).unwrap(),
            Placement { workers: vec![Some(5), Some(9)], others: vec![2] }
        );
        assert_eq!(place(Cores::Auto, 3).unwrap().workers, [None; 3]);
        assert_eq!(place(Cores::Listed(vec![5]), 1).unwrap().others, [2, 9]);
        assert!(place(Cores::Listed(vec![3]), 1).unwrap_err().to_string().contains("core 3"));
    }
}

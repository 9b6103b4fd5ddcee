//! A worker's rank, from the variables that its launcher sets.

use crate::base::error::{Error, Result};
use crate::load::arrivals::Share;

/// The variable for the rank and those for the size. `mpirun` inside a Slurm job inherits misleading Slurm
/// variables, so it comes first.
const LAUNCHERS: [(&str, &[&str]); 3] = [
    ("OMPI_COMM_WORLD_RANK", &["OMPI_COMM_WORLD_SIZE"]),
    ("PMI_RANK", &["PMI_SIZE"]),
    ("SLURM_PROCID", &["SLURM_STEP_NUM_TASKS"]),
];
/// A batch script has these without `srun` too, so they count only for a process that is told when to start.
const SLURM_JOB: (&str, &[&str]) = ("SLURM_PROCID", &["SLURM_NTASKS", "SLURM_NPROCS"]);
const JOB_INDEX: &str = "JOB_COMPLETION_INDEX";

/// MPI forwards its workers' output in blocks, so that their lines cut into each other.
pub fn is_under_mpi() -> bool {
    LAUNCHERS[..2].iter().any(|(rank, _)| std::env::var_os(rank).is_some())
}

/// `workers` is the size for an Indexed Job, which gives none. Nothing means that there is no launcher.
pub fn detect(
    variable: impl Fn(&str) -> Option<String>,
    workers: Option<u64>,
    has_start: bool,
) -> Result<Option<Share>> {
    let rows = LAUNCHERS.into_iter().chain(has_start.then_some(SLURM_JOB));
    let mut found = rows.filter_map(|(rank, sizes)| {
        Some((rank, variable(rank)?, sizes.iter().find_map(|size| variable(size))?))
    });
    let (name, rank, size) = match (found.next(), variable(JOB_INDEX), workers) {
        (Some(found), ..) => found,
        (None, Some(rank), Some(workers)) => (JOB_INDEX, rank, workers.to_string()),
        (None, Some(_), None) if has_start => {
            return Err(
                Error::input("an Indexed Job does not say how many workers it has").help("add --workers N")
            );
        }
        (None, None, Some(_)) => {
            return Err(Error::input(format!("--workers is given, but {JOB_INDEX} is not set"))
                .help("use --shard I/N"));
        }
        _ => return Ok(None),
    };
    let share = format!("{rank}/{size}").parse().map_err(|_| {
        Error::input(format!("{name} gives the rank {rank} of {size}")).help("set it with --shard I/N")
    })?;
    Ok(Some(share))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rank(variables: &str, workers: Option<u64>, has_start: bool) -> Result<Option<String>> {
        let variable = |name: &str| {
            variables.split(' ').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        Ok(detect(variable, workers, has_start)?.map(|share| share.to_string()))
    }

    #[test]
    fn rank_and_size_come_from_the_same_launcher() {
        let batch = "SLURM_PROCID=0 SLURM_NTASKS=8";
        assert_eq!(
            rank(&format!("{batch} OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4"), None, true)
                .unwrap()
                .unwrap(),
            "2/4"
        );
        assert_eq!(rank(&format!("{batch} SLURM_STEP_NUM_TASKS=3"), None, false).unwrap().unwrap(), "0/3");
        assert_eq!(rank(batch, None, false).unwrap(), None, "a batch script without srun is no worker");
        assert_eq!(rank("JOB_COMPLETION_INDEX=5", Some(6), true).unwrap().unwrap(), "5/6");
        assert!(
            rank("JOB_COMPLETION_INDEX=5", None, true).is_err()
                && rank("PMI_RANK=4 PMI_SIZE=4", None, true).is_err()
        );
    }
}

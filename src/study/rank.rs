//! A worker's rank, from the variables that its launcher sets.

use crate::base::error::{Error, Result};
use crate::load::arrivals::Share;

/// The names of the variables in which a launcher gives a worker its rank and the number of workers.
struct Launcher {
    rank: &'static str,
    sizes: &'static [&'static str],
}

const OPEN_MPI: Launcher = Launcher { rank: "OMPI_COMM_WORLD_RANK", sizes: &["OMPI_COMM_WORLD_SIZE"] };
const MPICH: Launcher = Launcher { rank: "PMI_RANK", sizes: &["PMI_SIZE"] };
const SLURM_STEP: Launcher = Launcher { rank: "SLURM_PROCID", sizes: &["SLURM_STEP_NUM_TASKS"] };
/// A batch script has these without `srun` too, so they count only for a process that is told when to start.
const SLURM_JOB: Launcher = Launcher { rank: "SLURM_PROCID", sizes: &["SLURM_NTASKS", "SLURM_NPROCS"] };
/// The rank in a Kubernetes Indexed Job.
const JOB_INDEX: &str = "JOB_COMPLETION_INDEX";

/// MPI forwards its workers' output in blocks, so that their lines cut into each other.
pub fn is_under_mpi() -> bool {
    [OPEN_MPI, MPICH].iter().any(|launcher| std::env::var_os(launcher.rank).is_some())
}

/// `workers` is the size for an Indexed Job, which gives none. Nothing means that there is no launcher.
pub fn detect(
    variable: impl Fn(&str) -> Option<String>,
    workers: Option<u64>,
    has_start: bool,
) -> Result<Option<Share>> {
    // `mpirun` inside a Slurm job inherits misleading Slurm variables, so it comes first.
    let mut launchers = vec![OPEN_MPI, MPICH, SLURM_STEP];
    if has_start {
        launchers.push(SLURM_JOB);
    }
    for launcher in launchers {
        if let Some(rank) = variable(launcher.rank)
            && let Some(size) = launcher.sizes.iter().find_map(|name| variable(name))
        {
            return share(launcher.rank, &rank, &size).map(Some);
        }
    }
    match (variable(JOB_INDEX), workers) {
        (Some(rank), Some(workers)) => share(JOB_INDEX, &rank, &workers.to_string()).map(Some),
        (Some(_), None) if has_start => {
            Err(Error::input("an Indexed Job does not say how many workers it has").help("add --workers N"))
        }
        (None, Some(_)) => {
            Err(Error::input(format!("--workers is given, but {JOB_INDEX} is not set"))
                .help("use --shard I/N"))
        }
        (_, None) => Ok(None),
    }
}

fn share(variable: &str, rank: &str, size: &str) -> Result<Share> {
    format!("{rank}/{size}").parse().map_err(|_| {
        Error::input(format!("{variable} gives the rank {rank} of {size}")).help("set it with --shard I/N")
    })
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

#!/bin/bash
#SBATCH --nodes=8 --ntasks-per-node=1 --cpus-per-task=32 --exclusive --time=1:00:00

# UNTESTED: this recipe has never run on a SLURM cluster.
#
# It solves the SMPS problem in ./model on a Dask cluster with one worker on each machine. Submit it with
# `sbatch slurm.sh`, from a folder on a shared file system. Replace ib0 with your private interface.
# A Dask port runs any code that is sent to it, and other users of that network can reach these ports.

FILE=$PWD/scheduler-$SLURM_JOB_ID.json
COMMON="--scheduler-file $FILE --interface ib0 --no-dashboard --dashboard-address 127.0.0.1:0"
dask scheduler $COMMON &
srun dask worker $COMMON --nworkers 1 --nthreads "$SLURM_CPUS_PER_TASK" &
python - "$FILE" <<'END'
import os, sys
from distributed import Client
from wbda_sto import Sobol, read_smps, save_result, solve

with Client(scheduler_file=sys.argv[1]) as client:
    client.wait_for_workers(int(os.environ["SLURM_JOB_NUM_NODES"]), timeout=600)
    save_result(solve(read_smps("model"), Sobol(2**20, seed=0), client=client), "result.json")
    client.shutdown()
END

"""`arcane batch` on workers that run as jobs of Slurm or HTCondor. It writes to the folder `out`.

If the workers cannot reach the scheduler, add "interface": "NAME" to `job`, for the network that
the nodes share. On a single machine that is "lo".

Usage: python dask_batch.py SHARD...
"""

import subprocess
import sys

import dask_jobqueue

# Each worker retires before its job's time is up.
retiring = ["--lifetime", "110m", "--lifetime-stagger", "4m"]
job = {"cores": 1, "processes": 1, "memory": "1GB", "log_directory": "log"}
job["worker_extra_args"] = retiring
cluster = dask_jobqueue.SLURMCluster(**job, walltime="02:00:00")
# HTCondor has no walltime. A time limit is a site's own attribute, such as this one:
# limit = {"+MaxRuntime": 7200}
# cluster = dask_jobqueue.HTCondorCluster(**job, disk="2GB", job_extra_directives=limit)

with cluster:
    # Unlike `scale`, this replaces the jobs that expire.
    cluster.adapt(minimum_jobs=1, maximum_jobs=100)
    command = ["arcane", "batch", *sys.argv[1:], "-o", "out", "--wait", "7200"]
    sys.exit(subprocess.call([*command, "--scheduler", cluster.scheduler_address]))

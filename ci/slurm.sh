#!/usr/bin/env bash
# Fits on a SLURM cluster of this one host. It needs Debian's slurmctld, slurmd, slurm-client and munge.
source "$(dirname "$0")/env.sh"
enter "${VENV:-.venv}" --editable . dask-jobqueue
PATH=$PATH:/usr/sbin python ci/slurm.py "$@"

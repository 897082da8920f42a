#!/usr/bin/env bash
# One task of an array job on any batch system: shards.sh INDEX COUNT [key=value ...]
# INDEX counts from 0. For instance, with 100 tasks:
#   PBS:          shards.sh "$PBS_ARRAY_INDEX" 100 ...        (qsub -J 0-99)
#   Grid Engine:  shards.sh "$((SGE_TASK_ID - 1))" 100 ...    (qsub -t 1-100)
#   LSF:          shards.sh "$((LSB_JOBINDEX - 1))" 100 ...   (bsub -J 'study[1-100]')
# Give all tasks one `out` on a shared disk, or one each and then run `simstudy merge`.
set -euo pipefail
exec "${PYTHON:-python}" -m simstudy "shard=$1/$2" n_jobs=1 "${@:3}"

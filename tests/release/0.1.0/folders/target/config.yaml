dgp:
  _target_: plugins.shifted
  n: 8.0
  shift: 2.0
  law: normal
method:
- trimmed
reps: 8000
seed: 0
alpha: 0.05
n_jobs: 1
out: target
mcse: 0.005
sets: false
power: []
compare_to: null
show: null
settings: {}
methods:
  trimmed:
    _target_: plugins.Trimmed
    cut:
    - 1.0
    - 1.0
backend: local
shard: null
scheduler: null
slurm:
  tasks: 32
  max_running: 32
  time: 120
  memory: null
  partition: null
  wait: false
  extra: {}
plugin_folders:
- /elsewhere/project/conf/dgp
- /elsewhere/project/conf
- /elsewhere/project
- /elsewhere/project/conf/method

dgp:
  _target_: tested.arms
  n: 34.0
  effect: 0.5
scenarios: null
method:
- t_tests
reps: 50
seed: 1
alpha: 0.05
n_jobs: 1
out: solved/confirmation
mcse: null
retry: false
redo: null
timeout: null
on_crash: stop
sets: false
power: []
compare_to: null
show: null
settings: {}
methods:
  t_tests:
    _target_: tested.t_tests
sweep: {}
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
plugin_arguments:
  dgp:
    n:
    - 34
    effect:
    - 0.5
  methods.t_tests: {}
resolved:
  dgp: arms
  axes:
  - n
  - effect
  only: null
  labels:
    t_tests:
    - t_tests
  note: ''

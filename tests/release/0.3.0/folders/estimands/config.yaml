dgp:
  _target_: tested.arms
  n: 20.0
  effect:
  - 0.0
  - 0.5
scenarios: null
method:
- t_tests
- signs
reps: 40
seed: 0
alpha: 0.05
n_jobs: 1
out: estimands
mcse: null
retry: false
redo: null
timeout: 60
on_crash: count
sets: false
power: []
compare_to: null
show: null
settings: {}
methods:
  t_tests:
    _target_: tested.t_tests
  signs:
    _target_: tested.signs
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
    effect:
    - 0.0
    - 0.5
  methods.t_tests: {}
  methods.signs: {}
resolved:
  dgp: arms
  axes:
  - n
  - effect
  only: null
  labels:
    t_tests:
    - t_tests
    signs:
    - signs
  note: ''

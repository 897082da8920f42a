dgp:
  _target_: tested.arms
  n:
  - 5.0
  - 8.0
  - 14.0
  - 17.0
  - 20.0
  - 21.0
  - 22.0
  - 23.0
  - 25.0
  - 27.0
  - 30.0
  - 32.0
  - 37.0
  - 61.0
  - 100.0
  effect: 0.5
scenarios: null
method:
- t_tests
reps: 50
seed: 0
alpha: 0.05
n_jobs: 1
out: solved/search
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
    - 5
    - 8
    - 14
    - 17
    - 21
    - 22
    - 23
    - 25
    - 27
    - 30
    - 32
    - 37
    - 61
    - 100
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

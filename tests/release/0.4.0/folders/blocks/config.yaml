dgp:
  _target_: blocks.groups
  law:
  - normal
  - t3
  n:
  - 10.0
  - 30.0
scenarios: null
method:
- pointwise
- bonferroni
reps: 40
seed: 0
alpha: 0.05
n_jobs: 1
out: blocks
mcse: null
retry: false
redo: null
timeout: null
on_crash: stop
sets: false
power: []
common_random_numbers: true
compare_to: null
show: null
settings: {}
methods:
  pointwise:
    _target_: blocks.pointwise
  bonferroni:
    _target_: blocks.bonferroni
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
    - 10
    - 30
  methods.pointwise: {}
  methods.bonferroni: {}
levels:
  law:
  - - normal
    - dict:
      - tuple:
        - _target_
        - blocks.normal
      - tuple:
        - _partial_
        - true
  - - t3
    - dict:
      - tuple:
        - _target_
        - blocks.heavy
      - tuple:
        - _partial_
        - true
resolved:
  dgp: three_groups
  axes:
  - law
  - n
  only: null
  labels:
    pointwise:
    - pointwise
    bonferroni:
    - bonferroni
  note: ''

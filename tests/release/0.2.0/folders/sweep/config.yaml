dgp:
  _target_: simstudy.dgps.cct.CCT
  design:
  - setting1
  - noise
  n: 500
method:
- conventional
- rdhonest
- halves
reps: 20
seed: 0
alpha: 0.05
n_jobs: 1
out: sweep
mcse: null
retry: false
sets: false
power: []
compare_to: rdhonest
show:
- coverage
- mean_length
settings:
  vce: hc1
methods:
  conventional:
    _target_: simstudy.methods.plug_in.PlugIn
    ignore: null
    form: sharp
    bias: ignore
    h: 0.2
    order: null
    deriv: 0
    kernel: triangular
    vce: hc1
    bwselect: mserd
    fallback_bandwidth: null
  rdhonest:
    _target_: simstudy.methods.honest.Honest
    ignore: null
    form: sharp
    b_y: rot1
    b_t: rot1
    bound_factor: 1.0
    h: 0.2
    kernel: triangular
    criterion: null
    vce: null
    t0: null
  halves:
    _target_: later_plugins.halves
    h: 0.2
sweep:
  conventional:
    h:
    - 0.2
    - 0.4
  rdhonest:
    h:
    - 0.2
    - 0.4
  halves:
    h:
    - 0.2
    - 0.4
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
- /elsewhere/project/conf/method
- /elsewhere/project/conf
- /elsewhere/project
plugin_arguments:
  methods.halves:
    h:
    - 0.2
    - 0.4
resolved:
  dgp: cct
  axes:
  - design
  - n
  only: null
  labels:
    conventional:
    - conventional
    rdhonest:
    - rdhonest
    halves:
    - halves
  note: ''

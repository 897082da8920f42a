dgp:
  _target_: simstudy.dgps.cct.CCT
  design: setting1
  n: 500
method:
- rdrobust
- bsd
reps: 10
seed: 2
alpha: 0.05
n_jobs: 1
out: jobs/seed-2-b105
mcse: null
retry: false
sets: false
power: []
compare_to: null
show:
- coverage
- mean_length
settings:
  vce: hc1
methods:
  rdrobust:
    _target_: simstudy.methods.plug_in.PlugIn
    ignore: null
    form: sharp
    bias: correct
    h: null
    order: null
    deriv: 0
    kernel: triangular
    vce: hc1
    bwselect: mserd
    fallback_bandwidth: null
  bsd:
    _target_: simstudy.methods.discrete.BoundedSecondDerivative
    ignore: null
    form: sharp
    b_y: rot1
    b_t: rot1
    bound_factor: 1.0
    h: null
    order: 1
    kernel: uniform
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
resolved:
  dgp: cct
  axes:
  - design
  - n
  only: null
  labels:
    rdrobust:
    - rdrobust
    bsd:
    - BSD
  note: ''

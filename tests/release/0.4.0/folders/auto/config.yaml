dgp:
  _target_: cct
  y_kind: null
  y_level: null
  design: setting1
  n: 500
scenarios: null
method:
- auto
- rdrobust
reps: 20
seed: 0
alpha: 0.05
n_jobs: 1
out: auto
mcse: null
retry: false
redo: null
timeout: null
on_crash: stop
sets: false
power: []
common_random_numbers: false
compare_to: null
show:
- coverage
- mean_length
settings:
  vce: hc1
methods:
  auto:
    _target_: auto
    ignore: null
    p_values: null
    form: null
    b_y: nested
    b_t: nested
    bound_factor: 1.0
    skew: null
    shocks: null
    vce: null
    kernel: triangular
    h: null
    criterion: null
    deriv: 0
    order: null
    h_t: null
    own_bandwidths: null
    eta: null
    search_variance: null
    joint_bias: null
  rdrobust:
    _target_: rdrobust
    ignore: null
    p_values: null
    form: sharp
    bias: correct
    h: null
    order: null
    deriv: 0
    kernel: triangular
    vce: hc1
    bwselect: mserd
    fallback_bandwidth: null
    b: null
    rho: null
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
    auto:
    - auto
    rdrobust:
    - rdrobust
  note: ''
  settings_of_the_design:
  - vce

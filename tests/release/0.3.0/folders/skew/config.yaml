dgp:
  _target_: simstudy.dgps.audit.Audit
  design: lognormal_uneven_200
  bend:
  - 1
  - -1
scenarios: null
method:
- rdhonest_skew
reps: 20
seed: 0
alpha: 0.05
n_jobs: 1
out: skew
mcse: null
retry: false
redo: null
timeout: null
on_crash: stop
sets: false
power: []
compare_to: null
show:
- coverage
- median_length
settings:
  b_y: design
methods:
  rdhonest_skew:
    _target_: simstudy.methods.honest.Honest
    ignore: null
    p_values: null
    form: sharp
    b_y: design
    b_t: rot1
    bound_factor: 1.0
    skew: true
    h: null
    kernel: triangular
    criterion: null
    vce: null
    t0: null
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
  dgp: skewed
  axes:
  - design
  - bend
  only: null
  labels:
    rdhonest_skew:
    - rdhonest_skew
  note: ''

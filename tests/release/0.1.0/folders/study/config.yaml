dgp:
  _target_: simstudy.dgps.fuzzy.FuzzyJump
  support: discrete
  tau_t: 0.5
  b_y: 10.0
  b_t: 1.0
  n:
  - 14
  - 1000
  theta: 2.0
method:
- ar_tc
- dm_rot1
- dm_rbc
reps: 20
seed: 0
alpha: 0.05
n_jobs: 1
out: study
mcse: null
sets: true
power:
- -1
- 1
compare_to: null
show: null
settings:
  eta: 0.05
  search_variance: pooled
  fallback_bandwidth: 0.26666666666666666
methods:
  ar_tc:
    _target_: simstudy.methods.bias_aware.BiasAware
    form: ar
    b_y: design
    b_t: design
    bound_factor: 1.0
    h: null
    h_t: null
    own_bandwidths: null
    order: null
    deriv: 0
    kernel: triangular
    eta: 0.05
    search_variance: pooled
  dm_rot1:
    _target_: simstudy.methods.bias_aware.BiasAware
    form: dm
    b_y: rot1
    b_t: rot1
    bound_factor: 1.0
    h: null
    h_t: null
    own_bandwidths: null
    order: null
    deriv: 0
    kernel: triangular
    eta: 0.05
    search_variance: pooled
  dm_rbc:
    _target_: simstudy.methods.plug_in.PlugIn
    form: dm
    bias: correct
    h: null
    order: null
    deriv: 0
    kernel: triangular
    vce: nn
    bwselect: mserd
    fallback_bandwidth: 0.26666666666666666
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

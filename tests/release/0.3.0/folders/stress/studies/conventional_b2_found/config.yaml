dgp:
  _target_: simstudy.dgps.spline.Spline
  y_kind: binary
  y_level: 0.0
  outcome:
    left:
      level: 0.1
      slope: 0.899997132965
      knots:
      - 0.03
      - 0.07
      - 0.125
      - 0.2
      - 0.3
      - 0.42
      - 0.58
      - 0.78
      curvatures:
      - -1.999957448
      - -1.99994528
      - -1.999928522
      - -1.99990955
      - -1.999892
      - -1.999889408
      - -1.9998848
      - -1.99990784
      - -1.999965152
    right:
      level: 0.3
      slope: -0.300027209576
      knots:
      - 0.03
      - 0.07
      - 0.125
      - 0.2
      - 0.3
      - 0.42
      - 0.58
      - 0.78
      curvatures:
      - 1.999985815
      - 1.999981758
      - 1.999976172
      - 1.999969847
      - 1.999963997
      - 1.999963133
      - 1.999961597
      - 1.999969277
      - 1.999988383
  support:
    points:
    - -1.0
    - 1.0
    weights: null
    width: 1.0
  treatment: null
  n: 300
  noise: 0.1295
  correlation: 0.5
  bounds:
    b_y: 2.0
    b_t: 0.0
  y_on_t: null
scenarios: null
method:
- conventional
reps: 100
seed: 0
alpha: 0.05
n_jobs: 1
out: /elsewhere/project/stress/studies/conventional_b2_found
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
  conventional:
    _target_: simstudy.methods.plug_in.PlugIn
    ignore: null
    p_values: null
    form: sharp
    bias: ignore
    h: null
    order: null
    deriv: 0
    kernel: triangular
    vce: nn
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
  dgp: conventional_b2_found
  axes:
  - y_kind
  - y_level
  - n
  - noise
  - correlation
  only: null
  labels:
    conventional:
    - conventional
  note: ''

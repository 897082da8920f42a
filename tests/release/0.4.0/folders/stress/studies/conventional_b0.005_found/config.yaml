dgp:
  _target_: calibrated
  functions:
    searched:
      outcome:
        left:
          level: 2.722473128
          slope: -0.0142182277214
          knots:
          - 0.4505
          - 1.061
          - 2.052
          - 3.637
          - 5.543
          - 7.589
          - 10.76
          - 16.17
          curvatures:
          - 0.003120406073
          - 0.004706059638
          - 0.005
          - 0.005
          - 0.004283926441
          - 0.005
          - -0.003897476884
          - -9.899254425e-05
          - -0.0001776791285
        right:
          level: 2.8814720205
          slope: 0.0179409629103
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - -0.002704492566
          - -0.00435761421
          - -0.004690298432
          - -0.004283126152
          - -0.002920647961
          - -0.004643836627
          - 0.003734452788
          - -6.773932372e-05
      bounds:
        b_y: 0.005
        b_t: 0.0
  curvature: searched
  n: 2000
  binary: true
  effect: null
  file: /elsewhere/project/stress/designs/private/rows.npz
scenarios: null
method:
- conventional
reps: 50
seed: 0
alpha: 0.05
n_jobs: 1
out: /elsewhere/project/stress/studies/conventional_b0.005_found
mcse: null
retry: false
redo: null
timeout: null
on_crash: stop
sets: false
power: []
common_random_numbers: false
compare_to: null
show: null
settings: {}
methods:
  conventional:
    _target_: conventional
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
  dgp: conventional_b0.005_found
  axes:
  - curvature
  - n
  - binary
  only: null
  labels:
    conventional:
    - conventional
  note: ''

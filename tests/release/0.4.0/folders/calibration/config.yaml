dgp:
  _target_: calibrated
  functions:
    low:
      outcome:
        left:
          level: 2.73210980196
          slope: -0.0159872038901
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
          - -1.174022569e-20
          - -2.75417086e-09
          - -8.167544218e-07
          - -5.72668953e-06
          - -2.392155506e-05
          - -3.784473581e-05
          - -7.346371859e-05
          - -0.0001311126729
          - -8.899338637e-05
        right:
          level: 2.89425477905
          slope: 0.0154467220807
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - 1.360316507e-08
          - 8.358470211e-08
          - -8.891203059e-06
          - -4.307322909e-05
          - -0.0001070753311
          - -0.0001301674277
          - -0.0002700919317
          - -0.0003138212467
      bounds:
        b_y: 0.0066
        b_t: 0.0
    middle:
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
          - -1.613047095e-19
          - -1.101050296e-08
          - -3.260349823e-06
          - -2.288455114e-05
          - -0.0001310117882
          - -0.0001809763252
          - -0.0002985867981
          - -0.0004881945168
          - 5.530153839e-07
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
          - 5.157780388e-07
          - 1.313985089e-05
          - -1.598115864e-05
          - -0.0002139016472
          - -0.0005357172749
          - -0.0002356291373
          - -0.0005814081421
          - -0.0003168854767
      bounds:
        b_y: 0.0066
        b_t: 0.0
    high:
      outcome:
        left:
          level: 2.71371841062
          slope: -0.0123024872085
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
          - -1.260471716e-19
          - 1.046127409e-08
          - 3.179895407e-06
          - 1.733125529e-05
          - -0.0005428385077
          - -0.0005015433137
          - -0.0003814600304
          - -0.0008398502455
          - 0.0001751320863
        right:
          level: 2.87155614235
          slope: 0.0208157003049
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - 7.380350925e-06
          - 0.0002040752116
          - 0.0002861059789
          - -0.0008532189242
          - -0.002716870388
          - 0.0009586622891
          - -0.0008913892019
          - -0.0002435285656
      bounds:
        b_y: 0.0066
        b_t: 0.0
    worst_for_conventional:
      outcome:
        left:
          level: 2.76973097219
          slope: -0.0423928411642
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
          - 0.006494222951
          - 0.006599999842
          - 0.00659995306
          - 0.006599723084
          - 0.006599170114
          - -0.005372114517
          - 0.0003955008452
          - -0.0002178220809
          - -0.0002343422919
        right:
          level: 2.84542544184
          slope: 0.0432607045885
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - -0.005564986354
          - -0.005427159341
          - -0.00544083785
          - -0.005193416889
          - -0.0066
          - 0.006557026868
          - -0.002360140586
          - -0.0001235992445
      bounds:
        b_y: 0.0066
        b_t: 0.0
  curvature:
  - low
  - middle
  - high
  - worst_for_conventional
  n: 2000
  binary: true
  effect: null
  file: /elsewhere/project/calibration/private/rows.npz
scenarios: null
method:
- conventional
- auto
reps: 40
seed: 0
alpha: 0.05
n_jobs: 1
out: calibration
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
- median_length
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
  dgp: calibrated
  axes:
  - curvature
  - n
  - binary
  only: null
  labels:
    conventional:
    - conventional
    auto:
    - auto
  note: ''

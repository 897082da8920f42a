dgp:
  _target_: simstudy.dgps.calibrated.Calibrated
  functions:
    low:
      outcome:
        left:
          level: 0.126465995822
          slope: -0.00211690673337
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
          - 3.131951407e-21
          - -3.776462772e-11
          - -1.11928598e-08
          - -6.427164663e-08
          - -9.810369414e-08
          - -2.01862288e-08
          - 1.742654847e-06
          - 5.378676447e-06
          - 3.109231709e-06
        right:
          level: 0.76282240222
          slope: 0.00257318751609
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - 2.961573505e-10
          - -2.831850825e-09
          - -3.087102285e-07
          - -9.098293045e-07
          - -2.087412261e-06
          - -4.013260786e-06
          - -1.069407701e-05
          - -8.093400992e-06
      bounds:
        b_y: 0.0015
        b_t: 0.0
    middle:
      outcome:
        left:
          level: 0.127643120551
          slope: -0.00227329141337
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
          - 3.04001978e-20
          - -4.346861465e-10
          - -1.288870765e-07
          - -7.806570956e-07
          - -1.507577447e-06
          - -1.442497366e-06
          - 1.244387656e-05
          - 4.070571852e-05
          - 1.352323083e-05
        right:
          level: 0.760067425119
          slope: 0.00299289375545
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - 5.285542568e-09
          - 5.747273275e-08
          - -2.336758384e-06
          - -6.9428403e-06
          - -1.554597812e-05
          - -2.847381043e-05
          - -7.905562106e-05
          - -4.311438204e-05
      bounds:
        b_y: 0.0015
        b_t: 0.0
    high:
      outcome:
        left:
          level: 0.130328059996
          slope: -0.00262023406958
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
          - 2.942738564e-19
          - -5.638711213e-09
          - -1.672734253e-06
          - -1.076585209e-05
          - -2.545677673e-05
          - -3.751398725e-05
          - 4.434339368e-05
          - 0.0002164728042
          - -2.761104103e-05
        right:
          level: 0.753258450002
          slope: 0.0041436065219
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - 1.017407595e-07
          - 2.268713131e-06
          - -1.084635791e-05
          - -3.393264025e-05
          - -6.789669679e-05
          - -9.503346898e-05
          - -0.0003765333981
          - 1.706109311e-06
      bounds:
        b_y: 0.0015
        b_t: 0.0
    worst_for_bias_aware_skew:
      outcome:
        left:
          level: 0.0889884913191
          slope: 0.00927045599524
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
          - -0.0015
          - -0.001499996372
          - -0.0008151013182
          - -0.001492621694
          - -0.001352841063
          - -0.001398916341
          - -0.001086524045
          - 0.0001888951827
          - 8.580996658e-05
        right:
          level: 0.77634025306
          slope: -0.00465846423584
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - 0.001499801678
          - 0.001491767438
          - 0.0007261434232
          - 0.001258978485
          - 0.0008692030667
          - 0.0006156349563
          - -0.0004358017729
          - -0.0001779811125
      bounds:
        b_y: 0.0015
        b_t: 0.0
    worst_for_conventional:
      outcome:
        left:
          level: 0.168783076494
          slope: -0.0141899552382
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
          - 0.0015
          - 0.00149995303
          - 0.001486059564
          - 0.001406935265
          - 0.001246521549
          - 0.001062332068
          - 0.0007815011721
          - 0.0004506942537
          - -0.00013966944
        right:
          level: 0.713208114609
          slope: 0.0164997632775
          knots:
          - 0.2505
          - 1.389
          - 2.997
          - 4.913
          - 7.494
          - 11.12
          - 17.13
          curvatures:
          - -0.001499527568
          - -0.001486197567
          - -0.00145482085
          - -0.001388240935
          - -0.001229848154
          - -0.0009136081412
          - -0.0006755777973
          - 2.484562847e-05
      bounds:
        b_y: 0.0015
        b_t: 0.0
  curvature:
  - low
  - middle
  - high
  - worst_for_bias_aware_skew
  - worst_for_conventional
  n: 2000
  binary: true
  effect: null
  file: /elsewhere/project/calibration/rows.npz
scenarios: null
method:
- conventional
- bias_aware_skew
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
compare_to: null
show:
- coverage
- median_length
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
  bias_aware_skew:
    _target_: simstudy.methods.bias_aware.BiasAware
    ignore: null
    p_values: null
    form: sharp
    b_y: 0.0015
    b_t: rot1
    bound_factor: 1.0
    skew: true
    h: null
    h_t: null
    own_bandwidths: null
    order: null
    deriv: 0
    kernel: triangular
    eta: 0.075
    search_variance: pooled
    vce: null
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
    bias_aware_skew:
    - bias_aware_skew
  note: ''

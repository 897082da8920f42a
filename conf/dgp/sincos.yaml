_target_: simstudy.dgps.sincos.SinCos
cef: [linear, cos, sin]
g_plus: [5, 25, 50]
g_minus: [5, 25, 50]
n: [100, 1000, 10000]

study:
  about: Kolesár and Rothe's Tables S4 to S6
  all: [kr_window, bsd_49, bsd_99]
  compare_to: ehw
  show: [coverage, normalized_se]
  only: # the paper's six supports; setting g_plus or g_minus gives the full grid instead
    - { g_plus: 5, g_minus: 5 }
    - { g_plus: 5, g_minus: 25 }
    - { g_plus: 5, g_minus: 50 }
    - { g_plus: 25, g_minus: 25 }
    - { g_plus: 25, g_minus: 50 }
    - { g_plus: 50, g_minus: 50 }

_target_: simstudy.dgps.cct.CCT
design: [noise, setting1, setting2, setting3, setting4]
n: 500

study:
  about: PLRD's Table 3, pure noise and four polynomial designs
  all: plrd_table
  show: [coverage, mean_length]
  settings:
    vce: hc1 # with neighbours, setting2 covers 5 to 7 points more often than published

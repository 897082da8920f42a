_target_: simstudy.dgps.wgan.WGAN
design: # or the path of a generator that you have trained
  - lee
  - senate
  - headstart
  - meyersson
  - matsudaira_read
  - matsudaira_math
  - jacob_lefgren_read
  - jacob_lefgren_math
  - oreopoulos
n: null # the size of the original data
recipe: null # ours, which follows the data closely; or authors, that of the paper

study:
  about: Wasserstein GANs trained on nine applications, for PLRD's Tables 1 and 4
  note: The generators are retrained, so only the pattern of the paper's tables can agree.
  all: plrd_table
  show: [coverage, mean_length]

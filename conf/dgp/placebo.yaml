_target_: simstudy.dgps.placebo.FilePlacebo
file: null # any file that `analyze` reads
y: y
x: x
cutoff: 0 # a false one: nothing may happen there
n: 500
h: .inf
order: 1

study:
  about: samples from your own file, with a false cutoff (dgp.file=...)
  all: plrd_table
  show: [coverage, mean_length]

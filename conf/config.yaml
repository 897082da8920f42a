# A study's defaults. A design's `study` section overrides them, and the command overrides both.
# `simstudy --help` shows the comments.
dgp: frd_discrete # the design. dgp.FIELD=VALUE sets a field, and a list is an axis of the grid
scenarios: null # in place of a grid: a list of mappings of fields, or a table of them
method: all # a name, a list [a,b], or a group; `all` is the design's own list
reps: 2000 # replicates of each scenario
seed: 0 # another seed gives other samples
alpha: 0.05 # the sets have the level 1 - alpha
n_jobs: -1 # worker processes; -1 is every core
out: null # the study's folder; by default results/runs/DESIGN-HASH
mcse: null # stop a scenario at this Monte Carlo error of coverage (or of bias), or at reps
retry: false # compute stored failures again, on their own samples
redo: null # a method, or a list: drop its stored results and compute them again, as after an edit
timeout: null # seconds after which one call of a method is ended, and counted as its failure
on_crash: stop # or count, which stores a crash that repeats as the method's failure
sets: false # also invert AR tests, for lengths and the share of unbounded sets
power: [] # offsets from the truth, as in [-1,1], whose coverage is also recorded
compare_to: null # a method; adds the share of samples in which each interval is wider than its
show: null # the measures to print, as in [coverage,rmse]; summary.csv has them all
settings: {} # for all methods that have it, unless it defines them: settings.eta=0.1
methods: {} # for one method: methods.ar_tc.eta=0.1
sweep: {} # cross values on the same samples: sweep.h=[0.1,0.2], or sweep.ar_tc.eta=[0.05,0.1]

backend: local # or dask, or slurm
shard: null # I/N runs share I of N, counted from 0
scheduler: null # a Dask scheduler's address; null starts a local cluster on loopback
slurm: # tasks, max_running, time, memory, partition, wait and extra: see docs/clusters.md
  tasks: 32 # the size of the array; each task takes one core
  max_running: 32
  time: 120 # for each task: minutes, or as Slurm spells it, such as 2:00:00
  memory: null # for each task, such as 2G; null takes the partition's default
  partition: null
  wait: false # true returns only when the tasks have ended
  extra: {} # any other option of sbatch, such as {account: abc}

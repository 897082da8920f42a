# A study's defaults. A design's `study` section overrides them, and the command overrides both.
dgp: frd_discrete
method: all # a name, a list, or a group from groups.yaml
reps: 2000
seed: 0
alpha: 0.05
n_jobs: -1 # every core
out: null # results/runs/<design>-<hash of the settings>
sets: false # also invert AR tests, for lengths and the share of unbounded sets
power: [] # offsets from the truth whose coverage is also recorded
compare_to: null # a method; adds the share of samples in which each interval is wider than its
show: null # the measures to print
settings: {} # for every method that has the setting and whose own file leaves it open
methods: {} # for one method: methods.ar_tc.eta=0.1

"""`--help`."""

import textwrap

from simstudy.api.catalog import Catalog
from simstudy.cli.arguments import Arguments
from simstudy.cli.listing import designs, methods_by_kind, print_section

_OVERVIEW = """\
simstudy: Monte Carlo studies of regression discontinuity inference

Usage
  simstudy [dgp=DESIGN] [method=METHODS] [key=value ...]    run a study, or resume it
  simstudy reproduce exhibit=NAME                           rebuild a table or figure of the papers
  simstudy list                                             describe the designs and methods

Examples
  simstudy dgp=frd_discrete method=all
  simstudy dgp=frd_continuous method=[ar_tc,dm_rbc] dgp.b_y=[1,10] dgp.n=500 reps=10000
  simstudy dgp=frd_discrete method=nr_ar sets=true reps=200

Keys of a study
  method=all            a name, a list [a,b], or a group; `all` is the design's own list
  dgp.FIELD=VALUE       a field of the design; a list is an axis of the grid
  reps=2000 seed=0 alpha=0.05
  n_jobs=-1             worker processes; -1 is every core
  out=DIR               by default, results/runs/DESIGN-HASH
  sets=true             also invert AR tests, for lengths and the share of unbounded sets
  power=[-1,1]          also record the coverage of the truth plus each of these
  show=[coverage,rmse]  the measures to print; summary.csv has them all
  compare_to=METHOD     add the share of samples in which each interval is wider than its
  settings.NAME=VALUE   a setting of all methods that have it, such as settings.eta=0.1
  methods.M.NAME=VALUE  a setting of the method M alone
  --config-dir DIR      your own dgp/ and method/ configs
"""
_VERBS = {
    "reproduce": """\
simstudy reproduce exhibit=NAME [reps=N|paper] [seed=0] [n_jobs=-1] [out=results/reproduced]

Rebuilds a table or figure in out/NAME/, and compares each cell with print. NAME may be a list, or
all; `simstudy reproduce` alone lists the names. The default count of replicates is a quick one.
Public data are downloaded on first use, or read from the folder that SIMSTUDY_DATA names.
""",
}


def main(arguments: Arguments) -> None:
    if arguments.verb in _VERBS:
        print(_VERBS[arguments.verb], end="")
        return
    catalog = Catalog(arguments.config_dirs)
    print(_OVERVIEW)
    print_section("Designs", designs(catalog))
    for title, methods in methods_by_kind(catalog).items():
        print(title)
        print(textwrap.fill(" ".join(methods), 98, initial_indent="  ", subsequent_indent="  "))

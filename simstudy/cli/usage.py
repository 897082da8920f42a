"""`--help`."""

import textwrap

from simstudy.cli.arguments import Arguments
from simstudy.cli.listing import designs, methods_by_kind, print_section
from simstudy.config.catalog import Catalog
from simstudy.reporting.terminal import show

_OVERVIEW = """\
simstudy: Monte Carlo studies of regression discontinuity inference

Usage
  simstudy [dgp=DESIGN] [method=METHODS] [key=value ...]    run a study, or resume it
  simstudy reproduce exhibit=NAME                           rebuild a table or figure of the papers
  simstudy analyze data=FILE y=.. x=.. [t=..] cutoff=..     the set for your data, with checks
  simstudy calibrate data=FILE y=.. x=.. [t=..] cutoff=..   which method to trust on data like it
  simstudy stress method=.. b_y=[..] n=500 sd=0.13          find the function that breaks a method
  simstudy table|plot out=DIR measure=.. save=FILE          a table or a figure for your paper
  simstudy status|report|merge|replay out=DIR               work with a stored study
  simstudy check dgp=.. method=..                           test your plug-ins against the contracts
  simstudy list                                             the designs, the methods and a glossary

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
  sweep.NAME=[a,b]      cross a setting's values, on the same samples; or sweep.M.NAME=[a,b]
  mcse=0.002            stop at this Monte Carlo error of coverage (or of bias), or at reps
  retry=true            compute stored failures again, on their own samples
  redo=METHOD           drop that method's stored results and compute them again, as after an edit
  timeout=SECONDS       end a method's call that takes longer, and count it as a failure
  on_crash=count        count a crash that repeats as the method's failure, and go on
  backend=slurm|dask    with slurm.time=MINUTES and so on, or scheduler=ADDRESS
  shard=I/N             run share I of N, counted from 0
  -m                    sweep over values with commas, as in -m seed=1,2; a folder for each job
  --config-dir DIR      your own dgp/, method/ and config.yaml; --config-name picks another file
  --config-path OUT     run a stored study's config again
  --cfg job             print the whole config, and run nothing
"""
_DATA = """\
  data=FILE             CSV, Excel, Stata, SPSS, SAS, R or Parquet, packed or not; or a public set
  y=, x=, t=            columns; t only if the design is fuzzy. Also y='log(wage)', t='years>14'
  cutoff=C              a number, a date, or the column that holds each row's own
  treated=below         if the side below the cutoff is treated
  at_cutoff=untreated   if units with x = C are not
  sep= decimal= encoding= sheet= table= header_row= date_format= treated_value= missing=
  not_missing=          only where a message asks for one
  covariates=[a,b]      columns; text becomes dummies, and so do the codes in 'category(site)'
  clusters=, weights=   columns; a cluster's label may be text
  where="age >= 18"     keep the rows that meet comparisons, joined by and, or, not
"""
_MEASURE = """\
  out=DIR               a study's folder, or that of a -m sweep
  measure=NAME          a column of summary.csv, or seconds; a table takes a list too
  where.FACTOR=[a,b]    show only these values. A factor is a field, a swept setting, or method
"""
_VERBS = {
    "analyze": f"""\
simstudy analyze data=FILE y=COLUMN x=COLUMN [t=COLUMN] cutoff=C [key=value ...]

{_DATA}\
  counts=, sds=         columns, if each row is the mean of so many observations, with that sd of y
  donut=D               drop the rows that are nearer than D to the cutoff
  checks=true           add the density test, balance, placebo cutoffs, and sensitivity
  method=NAME           or a list; by default ar if t is given, and rdhonest if not
  b_y=, b_t=            bounds: a number, rot1, rot2, or a list of them; [[1,4]] is below, above
  h= order= deriv= kernel= eta= search_variance= vce= bwselect= h_t= own_bandwidths=
  criterion= t0= ignore=                settings of the methods: see docs/methods.md
  alpha=0.05 seed=0
  format=json           print one JSON object
  out=DIR               save the tables and figures, and report.html with all of them
""",
    "calibrate": f"""\
simstudy calibrate data=FILE y=COLUMN x=COLUMN [t=COLUMN] cutoff=C [key=value ...]

{_DATA}\
  design=spline         or placebo, or wgan (which needs the gan extra)
  b_y=[1,3,9] b_t=..    the low, middle and high bounds; by default from the rules of thumb
  deriv=1               for a kink; the bounds are then on third derivatives
  fits=2000             the size of the search against each method
  reps=500 max_reps=..  replicates are doubled where coverage is open; by default up to 8 times reps
  method=all seed=0 alpha=0.05 n_jobs=-1 out=DIR settings.* methods.* --config-dir DIR
""",
    "stress": f"""\
simstudy stress method=METHODS b_y=BOUNDS [n=500 sd=0.1295 | data=FILE y=.. x=..] [key=value ...]

Searches the functions within each bound for each method's lowest coverage.

  method=NAME           or a list; your own are found through --config-dir DIR
  b_y=[10,50]           bounds on the second derivative. They bound the search alone
  settings.b_y=design   tells the methods that bound; methods.M.b_y=design tells one
  n=500 sd=0.1295       x is uniform on [-1, 1], and the noise is normal
  points=15             makes x discrete, with this many values on each side
  b_t=1 tau_t=0.5       the treatment's bound, which makes the design fuzzy; and the first stage
  theta=1               the effect
  deriv=1               for a kink; the bounds are then on third derivatives
  fits=25600 reps=4000  the size of each search, and the fresh replicates that measure coverage
  seed= alpha= out= n_jobs= backend= scheduler= shard= slurm.*   as for a study

In place of sd, points, tau_t and theta, a file may give x and the noise:

{_DATA}""",
    "status": (
        "simstudy status out=DIR\n\nWhat is done, missing and failed, and how to replay a "
        "failure.\n"
    ),
    "report": """\
simstudy report out=DIR [compare=[a,b]] [scenario=N] [file=DIR/report.html]

One HTML page that works offline. `compare` names the paired methods, and `scenario` the zip plot's.
""",
    "table": f"""\
simstudy table out=DIR [measure=coverage] [save=FILE] [key=value ...]

{_MEASURE}\
  rows= columns=        factors; by default the methods are the columns, and all else is in the rows
  digits=N              decimals; by default the Monte Carlo errors decide
  save=FILE             .tex (booktabs), .md, .csv or .txt
  format=latex          print that in place of text; or markdown, or csv
""",
    "plot": f"""\
simstudy plot out=DIR [measure=coverage] [x=FACTOR] [save=FILE] [key=value ...]

{_MEASURE}\
  x=FACTOR              by default the first swept setting; other factors become panels
  save=FILE             .pdf, .svg or .png; by default a PDF in DIR
""",
    "merge": (
        "simstudy merge out=DIR FOLDER FOLDER ...\n\nJoins shards of one study. The folders stay.\n"
    ),
    "replay": """\
simstudy replay out=DIR rep=N [scenario=N | dgp.FIELD=VALUE ...] [method=NAME] [sweep.NAME=VALUE]
  [save=sample.csv]

Runs one replicate in this process, and raises its error if it has one.
""",
    "reproduce": """\
simstudy reproduce exhibit=NAME [reps=N|paper] [seed=0] [n_jobs=-1] [out=results/reproduced]

Rebuilds a table or figure in out/NAME/, and compares each cell with print. NAME may be a list, or
all; `simstudy reproduce` alone lists the names. The default count of replicates is a quick one.
Public data are downloaded on first use, or read from the folder that SIMSTUDY_DATA names.

  redraw=true           draw the pages and figures again from what out/NAME/ stores
  designs=FILE          for nr_s1, nr_s2 and nr_s4: the true mean functions; see docs/exhibits.md
""",
}


def main(arguments: Arguments) -> None:
    if arguments.verb in _VERBS:
        show(_VERBS[arguments.verb].rstrip("\n"))
        return
    catalog = Catalog(arguments.config_dirs)
    show(_OVERVIEW)
    print_section("Designs", designs(catalog))
    for title, methods in methods_by_kind(catalog).items():
        show(title)
        show(textwrap.fill(" ".join(methods), 98, initial_indent="  ", subsequent_indent="  "))

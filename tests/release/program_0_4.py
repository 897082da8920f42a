"""A user's program, which needs what 0.4.0 added to the public interface.

`scripts/record_release` runs it on an install of that release and keeps what it gets. The tests run
it on today's code and compare.
"""

import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np

import simstudy
from tests.release import program_0_1 as first
from tests.release import program_0_2 as second
from tests.release import program_0_3 as third
from tests.release.program_0_1 import command
from tests.release.program_0_2 import SCHOLARSHIP
from tests.release.program_0_3 import SCHOOLS, as_json

lay_out_project, analysis = third.lay_out_project, third.analysis

# A design, its methods, and other keywords of `simstudy.run`.
STUDIES = {
    "auto_sharp": ("cct", "auto", {"common_random_numbers": True}),
    "auto_fuzzy": ("clustered", "auto", {"fields": second.FEW_CLUSTERS, "sets": True}),
    "nested": ("frd_continuous", "ar", {"fields": first.ONE_CELL, "settings": {"b_y": "nested"}}),
}


def study(name):
    return first.study(name, STUDIES)


# The method, whether it is fuzzy, which further columns it gets, and its settings.
ESTIMATES = [
    *(("auto", kind, keys, {}) for kind in ("sharp", "fuzzy") for keys in ([], *second.WITH)),
    *(("auto", "sharp", [], {"shocks": kind}) for kind in ("independent", "serial")),
    ("auto", "sharp", [], {"vce": "cr2_x"}),
    ("auto", "sharp", [], {"deriv": 1}),
    ("auto", "fuzzy", [], {"skew": True}),
    ("rdhonest", "sharp", [], {"b_y": "nested"}),
    ("ar", "fuzzy", [], {"b_y": "nested", "b_t": "nested"}),
]


def estimates():
    (y, x, t), further, found = first.columns("heaped"), second.further_columns(), {}
    for method, kind, keys, options in ESTIMATES:
        given = {key: further[key] for key in keys} | options
        result = simstudy.estimate(y, x, t if kind == "fuzzy" else None, method=method, **given)
        found[f"{method} {kind} {' '.join(keys)} {json.dumps(options)}"] = third.figures(result)
    return json.loads(json.dumps(found))


ANALYSES = [
    f"{SCHOOLS} y=gpa method=auto checks=[density,placebo] placebo=[50,70] not_missing=-99",
    f"{SCHOOLS} y=gpa by=region method=rdrobust rows=[estimate,corrected,ci,n_effective] "
    "columns=[hills,coast] digits=2 notes=false labels.region=Region caption=Grades label=tab:rd",
    f"{SCHOOLS} y=gpa t=award method=auto clusters=school plot.binselect=qs plot.fit=global",
]


def analysis_in_python():
    keys = {"y": "gpa", "x": "score", "cutoff": 60, "by": "region", "balance": ["prior_gpa"]}
    found = simstudy.analyze("schools.csv", **keys)
    found.table(labels={"gpa": "Grade"}, digits={"gpa": 2}, save="table.docx")
    found.table("balance", columns=["mean_below", "estimate", "se"], save="balance.tex")
    found.plot(groups=True, binselect="qs", ci=True, fit="global", order=2).savefig("groups.pdf")
    return {
        "results": [third.figures(result) for result in found.results],
        "frame": as_json(found.to_frame()),
        "bins": as_json(found.binned_means(binselect="qs")),
    }


# The command of each stored folder. They run in a copy of `project`.
FOLDERS = {
    "blocks": "dgp=three_groups method=[pointwise,bonferroni] common_random_numbers=true reps=40 "
    "--config-dir conf out=blocks",
    "auto": "dgp=cct dgp.design=setting1 method=[auto,rdrobust] reps=20 out=auto",
    "stress": f"stress method=conventional {SCHOLARSHIP} b_y=0.005 fits=500 reps=50 out=stress",
    "calibration": f"calibrate {SCHOLARSHIP} method=[conventional,auto] fits=500 reps=40 "
    "max_reps=80 out=calibration",
}


def in_a_shell(text):
    """So that the folder does not name this program as the script that made it."""
    subprocess.run([sys.executable, "-m", "simstudy", *text.split(), "n_jobs=1"], check=True)


ACROSS = ["simultaneous_coverage", "familywise_error", "false_discovery_rate"]
ACROSS += ["true_positive_rate", "integrated_mse"]
TABLES = [
    {"failures": "common"},
    {"failures": "miss", "average": "estimand", "worst": ["law", "n"]},
    {"measure": "mean_length", "baseline": {"n": 10}, "labels": {"law.t3": "t(3)"}, "mcse": False},
    {"measure": ["bias", "warning_rate"], "rows": ["measure", "method"], "columns": "n"},
    {"measure": ACROSS, "caption": "All at once", "label": "tab:all", "notes": "Ours."},
]
KINDS = ["lines", "zip", "nested_loop", "lollipop", "heatmap", "paired"]


def measures():
    """Of the stored folder `blocks`, and of a study with no truth."""
    run = simstudy.load("blocks")
    for kind in KINDS:
        run.plot(kind=kind, where={"estimand": 0}, save=f"{kind}.svg")
    command("anova", "out=blocks", "measure=coverage")
    predictions = simstudy.run(
        lambda rng: (rng.normal(size=9), None), {"mean": loss}, reps=5, n_jobs=1, progress=False
    )
    frames = {json.dumps(keys): run.table(**keys).frame for keys in TABLES} | {
        "own": run.measure(widest=lambda rows: rows.length.max(), across="estimand"),
        "anova": run.anova("mean_length"),
        "no truth": predictions.summary,
    }
    return {name: as_json(frame) for name, frame in frames.items()}


def loss(y):
    return {"loss": np.square(y[0] - y[1:].mean())}


def replication():
    """Of a new study, since one that another release stored may no longer be verified."""
    in_a_shell(f"{FOLDERS['blocks']} reps=5 out=new")
    command("table", "out=new", "save=table1.tex")
    command("archive", "out=new", "save=replication.zip")
    command("verify", "out=new", "reps=5")
    with zipfile.ZipFile("replication.zip") as archive:
        tops = sorted({Path(name).parts[1] for name in archive.namelist()})
    verdict = simstudy.load("new").verify(reps=5, seed=0)
    names = ("agrees", "largest_difference", "recomputed", "problems")
    return {"files": dict.fromkeys(tops), "verify": {one: getattr(verdict, one) for one in names}}


def interface():
    """Beside 0.1.0's: the parameters of the returned objects' methods, and the names of `list`."""
    found, run = first.interface(), simstudy.load("blocks")
    analysed = simstudy.analyze("schools.csv", y="gpa", x="score", cutoff=60)
    of_a_run = (run.measure, run.table, run.plot, run.anova, run.archive, run.verify)
    for call in (*of_a_run, analysed.table, analysed.plot, analysed.binned_means):
        found["parameters"][call.__qualname__] = first.parameters(call)
    found["listed"] = second.listed()
    return found


def record(into):
    """Run everything in the current folder, which is empty, and write the records."""
    lay_out_project()
    for name, text in FOLDERS.items():
        in_a_shell(text)
        first.keep_folder(name, into / "folders" / name, (*second.DRAWN, "runs", ".gitignore"))
    texts = {
        "measures": measures(),
        "replication": replication(),
        "interface": interface(),
        "defaults": second.defaults(),
        "analyses": {options: analysis(options) for options in ANALYSES},
        "analysis_in_python": analysis_in_python(),
        "estimates": estimates(),
        "studies": {name: study(name) for name in STUDIES},
    }
    first.write_texts(texts, into)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))

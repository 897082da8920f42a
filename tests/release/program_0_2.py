"""A user's program, which needs what 0.2.0 added to the public interface.

`scripts/record_release` runs it on an install of that release and keeps what it gets. The tests run
it on today's code and compare.
"""

import dataclasses
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import simstudy
from tests.release import program_0_1 as first
from tests.release.program_0_1 import command

SCHOOLS = first.EXAMPLE.with_name("schools.csv")


def lay_out_project():
    first.lay_out_project()
    shutil.copy(SCHOOLS, ".")
    distances, frames = np.arange(50.0), []
    for variable in ("outcome", "treatment"):
        for curvature in ("low", "moderate", "high"):
            means = [0.2 + 1e-4 * distances[::-1] ** 2, 0.7 - 1e-4 * distances**2]
            names = {"variable": variable, "curvature": curvature, "bound": 2e-4}
            x = np.concatenate([-distances[::-1], distances])
            frames.append(pd.DataFrame(names | {"x": x, "mean": np.concatenate(means)}))
    pd.concat(frames).to_csv("true.csv", index=False)


TAKERS = {
    "sharp": ["rdhonest", "bias_aware", "rdrobust", "conventional", "undersmoothed"],
    "fuzzy": ["ar", "dm", "dm_rdhonest", "ar_rbc", "dm_rbc", "ar_naive", "dm_naive", "dm_us"],
}
CORRECTED = ["rdhonest", "plrd", "alt_c"]
FEW_CLUSTERS = {"clusters": 30, "tau_t": 0.5, "n": 600}
ONE_TABLE = {"treatment_curvature": "low", "outcome_curvature": "high", "support": "baseline"}

# A design, its methods, and other keywords of `simstudy.run`.
STUDIES = {
    "clustered": ("clustered", "all", {"fields": FEW_CLUSTERS}),
    "clustered_fuzzy": ("clustered", TAKERS["fuzzy"], {"fields": FEW_CLUSTERS | {"nested": False}}),
    "clustered_sharp": (
        "clustered",
        [*TAKERS["sharp"], "plrd"],
        {
            "fields": FEW_CLUSTERS | {"fuzzy": False, "support": "discrete", "nested": False},
            "methods": {"plrd": {"ignore": ["covariates", "clusters", "weights"]}},
        },
    ),
    "clustered_sets": ("clustered", "ar", {"fields": FEW_CLUSTERS, "sets": True}),
    "tabulated": ("frd_tabulated", "all", {"fields": ONE_TABLE | {"file": "true.csv", "n": 3000}}),
    "authors": (
        "wgan",
        "plrd_ablations_authors",
        {"fields": {"design": "senate", "recipe": "authors"}},
    ),
    "corrected": ("cct", CORRECTED, {"compare_to": "rdhonest"}),
    "selectors": (
        "cct",
        "rdrobust",
        {
            "fields": {"design": "setting1"},
            "sweep": {"bwselect": ["msetwo", "msesum", "cercomb2"], "vce": ["nn", "hc2"]},
        },
    ),
    "swept": (
        "frd_continuous",
        ["ar_tc", "dm_tc", "dm_rbc", "dm_rdhonest", "opt_dm_tc"],
        {
            "fields": first.ONE_CELL,
            "sweep": {"h": [0.3, 0.6], "dm_rdhonest": {"kernel": ["uniform", "triangular"]}},
            "compare_to": "dm_tc",
            "retry": True,
        },
    ),
}


def study(name):
    return first.study(name, STUDIES)


def further_columns():
    rng = np.random.default_rng(2025)
    _, x, _ = first.columns("continuous")
    covariates = {"age": rng.normal(size=x.size), "site": rng.choice(list("abc"), x.size)}
    clusters, weights = rng.integers(40, size=x.size), rng.lognormal(0, 0.4, x.size)
    return {"covariates": covariates, "clusters": clusters, "weights": weights}


WITH = [["covariates"], ["clusters"], ["weights"], ["covariates", "clusters", "weights"]]
CLUSTER_VARIANCES = [{"vce": vce} for vce in ("cr0", "cr1", "cr2", "cr3", "cr2_bm")]
SELECTORS = ["msesum", "msetwo", "msecomb1", "msecomb2", "cersum", "certwo", "cercomb1", "cercomb2"]
HONEST = [{}, {"criterion": "flci"}, {"vce": "hc0"}, {"kernel": "uniform"}, {"h": 0.5, "b_y": 2}]
PLUG_IN = [{"bwselect": name} for name in SELECTORS] + [{"vce": f"hc{n}"} for n in (0, 2, 3)]
# The method, whether it is fuzzy, which further columns it gets, and its settings.
ESTIMATES = [
    *((m, kind, keys, {}) for kind, methods in TAKERS.items() for m in methods for keys in WITH),
    *(("ar", "fuzzy", ["clusters"], options) for options in CLUSTER_VARIANCES),
    *(("bias_aware", "sharp", [], options) for options in CLUSTER_VARIANCES),
    ("bias_aware", "sharp", WITH[-1], {"deriv": 1}),
    *(("rdrobust", "sharp", ["clusters"], options) for options in CLUSTER_VARIANCES[1:4]),
    *(("rdrobust", "sharp", [], options) for options in PLUG_IN),
    *(("dm_rbc", "fuzzy", ["covariates"], options) for options in PLUG_IN),
    *(("rdhonest", "sharp", [], options) for options in HONEST),
    *(("dm_rdhonest", "fuzzy", [], options) for options in (*HONEST, {"t0": 1.5})),
    *((method, "sharp", [], {"seed": 3}) for method in ("plrd", "alt_c")),
    *((f"alt_{letter}_authors", "sharp", [], {}) for letter in "abd"),
    ("plrd", "sharp", ["clusters"], {}),
    ("plrd", "sharp", ["clusters"], {"ignore": "clusters"}),
    *((None, kind, [], {"donut": 0.1}) for kind in TAKERS),
    *((method, "sharp", [], {}) for method in ("bias_aware", "optimized", "bsd", "ehw", "crv_bm")),
    *((method, "fuzzy", [], {}) for method in ("ar", "dm", "opt_ar", "ar_rbc")),
]


def estimates(support):
    (y, x, t), further, found = first.columns(support), further_columns(), {}
    for method, kind, keys, options in ESTIMATES:
        given = {key: further[key] for key in keys} | options
        name = f"{method} {kind} {' '.join(keys)} {json.dumps(options)}"
        try:
            result = simstudy.estimate(y, x, t if kind == "fuzzy" else None, method=method, **given)
        except simstudy.InputError:
            found[name] = "refused"
        else:
            found[name] = figures(result)
    test = simstudy.density_test(x, cutoff=0.05)
    found["density"] = dataclasses.asdict(test) | {"binomial": [list(b) for b in test.binomial]}
    return json.loads(json.dumps(found))


def figures(result):
    heaviest = np.sort(abs(result.row_weights))[-3:].tolist()
    return first.figures(result) | {"p_value": result.p_value, "heaviest": heaviest}


DATA = ["data=schools.csv", "y=gpa", "x=score", "cutoff=60"]
ANALYSES = [
    "checks=true",
    "t=award covariates=[prior_gpa,region] clusters=school weights=weight checks=true",
    "covariates=[prior_gpa,category(school)] method=[rdhonest,rdrobust,bias_aware,plrd]",
    "t=award donut=1 where=score>30 method=[ar,dm_rdhonest] criterion=flci t0=0.2",
    "method=rdrobust bwselect=msetwo clusters=school vce=cr3 checks=true",
    "method=bsd weights=weight ignore=weights missing=[gpa:3.08]",
]


def analysis(options):
    return json.loads(command("analyze", *DATA, *options.split(), "format=json"))


def analysis_in_python():
    frame, keys = pd.read_csv(SCHOOLS), {"y": "gpa", "x": "score", "cutoff": 60}
    found = simstudy.analyze(
        frame,
        **keys,
        method=["rdhonest", "plrd"],
        clusters="school",
        b_y=[0.002, 0.01],
        checks=True,
    )
    page = found.save("referee")
    named = simstudy.estimate("gpa", "score", data=frame, cutoff=60, where="region != hills")
    return {
        "results": [figures(result) for result in found.results],
        "failures": list(found.failures),
        "frame": found.to_frame().to_dict("list"),
        "checks": {name: list(check.to_frame()) for name, check in found.checks.items()},
        "files": dict.fromkeys(path.name for path in page.parent.iterdir()),
        "named": figures(named),
        "panels": len(named.plot().axes),
    }


CCT = "dgp=cct dgp.design=[setting1,noise] method=[conventional,rdhonest,halves] --config-dir conf"
SCHOLARSHIP = " ".join(first.DATA)
# The command of each stored folder. They run in a copy of `project`.
FOLDERS = {
    "sweep": f"{CCT} sweep.h=[0.2,0.4] compare_to=rdhonest reps=20 out=sweep",
    "jobs": "-m dgp=cct dgp.design=setting1 method=[rdrobust,bsd] seed=1,2 reps=10 out=jobs",
    "stress": "stress method=[conventional,halves] b_y=[10,50] n=300 fits=500 reps=100 "
    "--config-dir conf out=stress",
    "fuzzy_stress": "stress method=ar_tc b_y=10 b_t=1 tau_t=0.4 points=10 theta=2 sd=0.2 fits=500 "
    "reps=100 seed=3 alpha=0.1 out=fuzzy_stress",
    "data_stress": f"stress method=conventional {SCHOLARSHIP} b_y=0.005 fits=500 reps=50 "
    "out=data_stress",
    "calibration": f"calibrate {SCHOLARSHIP} method=[conventional,bias_aware] fits=500 reps=40 "
    "max_reps=80 out=calibration",
    "exhibits": "reproduce exhibit=plrd_3 reps=4 out=exhibits",
}
DRAWN = ("*.png", "*.pdf", "*.html", ".locks")  # every command makes these again

TABLES = [
    ("sweep", {}),
    ("sweep", {"measure": ["rmse", "model_se", "rejection_rate"], "where": {"design": "setting1"}}),
    ("sweep", {"measure": "kept", "rows": "method", "columns": "h", "digits": 2}),
    ("sweep", {"measure": ["share_wider_than_rdhonest", "bias_eliminated_coverage"]}),
    ("jobs", {"measure": "mean_length"}),
]


def tables():
    """Of the stored folders, from Python and by the verbs `table` and `plot`."""
    found = {}
    for folder, keys in TABLES:
        table = simstudy.load(folder).table(**keys)
        cells = [line for line in table.to_markdown().splitlines() if line.startswith("|")]
        found[f"{folder} {json.dumps(keys)}"] = {
            "frame": table.frame.astype(object).where(table.frame.notna(), None).to_dict("list"),
            "cells": cells,
            "latex": [line for line in table.to_latex().splitlines() if " & " in line],
        }
    words = "table out=sweep measure=bias where.h=0.2 method=rdhonest format=csv save=bias.tex"
    found["verb"] = command(*words.split()).splitlines()[0].split(",")
    command("plot", "out=sweep", "measure=sd", "x=h", "where.design=setting1", "save=sd.svg")
    found["files"] = [Path(name).is_file() for name in ("bias.tex", "sd.svg")]
    (axes,) = simstudy.load("sweep").plot("sd", "h", where={"design": "setting1"}).axes
    found["plot"] = [line.get_xydata().tolist() for line in axes.lines]
    found["timings"] = list(simstudy.load("sweep").timings)
    return found


def searches():
    """`stress` and `calibrate` from Python, on the stored folders."""
    keys = {"fits": 500, "n_jobs": 1, "progress": False}
    stressed = simstudy.stress("conventional", [10, 50], n=300, reps=100, out="stress", **keys)
    keys |= {"y": "gpa", "x": "score", "cutoff": 60, "reps": 40, "max_reps": 80}
    methods = ["conventional", "bias_aware"]
    calibrated = simstudy.calibrate("scholarship.csv", method=methods, out="calibration", **keys)
    return stressed, calibrated


def listed():
    lines = command("list").partition("Names:")[0].splitlines()
    return [line.split()[0] for line in lines if line.startswith("  ")]


def interface():
    """Beside 0.1.0's: what returned objects have, the verbs, and every key with its default."""
    found, (stressed, calibrated) = first.interface(), searches()
    analysed = simstudy.analyze("schools.csv", y="gpa", x="score", cutoff=60, checks=True)
    run = simstudy.load("sweep")
    returned = {
        "analyze": analysed,
        "check of analyze": analysed.checks["density"],
        "calibrate": calibrated,
        "density_test": simstudy.density_test(first.columns("continuous")[1]),
        "load": run,
        "stress": stressed,
        "table": run.table(),
    }
    for name, thing in returned.items():
        found["attributes"][name] = [one for one in dir(thing) if not one.startswith("_")]
    for name in ("table", "plot"):
        found["parameters"][f"Run.{name}"] = first.parameters(getattr(run, name))
    found["listed"] = listed()
    found["columns"] = {"stress": list(stressed.summary), "ranking": list(calibrated.ranking)}
    return found


def defaults():
    """The whole config of a study of each kind, with every key, field and setting."""
    found = {}
    for name in ("frd_discrete", "cct", "clustered", "sincos", "wgan", "rot_bounds"):
        config = yaml.safe_load(command(f"dgp={name}", "--cfg", "job"))
        found[name] = {key: value for key, value in config.items() if key != "resolved"}
    return found


def record(into):
    """Run everything in the current folder, which is empty, and write the records."""
    lay_out_project()
    for name, text in FOLDERS.items():
        command(*text.split(), "n_jobs=1")
        first.keep_folder(name, into / "folders" / name, (*DRAWN, "runs"))
    texts = {
        "tables": tables(),
        "interface": interface(),
        "defaults": defaults(),
        "analyses": {options: analysis(options) for options in ANALYSES},
        "analysis_in_python": analysis_in_python(),
        **{f"estimates_{support}": estimates(support) for support in ("continuous", "heaped")},
        "studies": {name: study(name) for name in STUDIES},
    }
    first.write_texts(texts, into)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))

"""A user's program, which needs what 0.3.0 added to the public interface.

`scripts/record_release` runs it on an install of that release and keeps what it gets. The tests run
it on today's code and compare.
"""

import json
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from tests.release import program_0_1 as first
from tests.release import program_0_2 as second
from tests.release.program_0_1 import command


def lay_out_project():
    second.lay_out_project()
    for name in ("register.csv", "two_lines.R"):
        shutil.copy(first.EXAMPLE.with_name(name), ".")
    Path("scenarios.csv").write_text("b_y,b_t\n1,0.2\n100,\n")


def as_json(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


SKEWED = ["bias_aware_skew", "rdhonest_skew"]
KINDS = ["binary", "count", "lognormal", "zero_inflated"]
GENTLE = {"theta": 0.2, "b_y": 0.2, "b_t": 0.2, "tau_t": 0.5}

# A design, its methods, and other keywords of `simstudy.run`.
STUDIES = {
    "skewed": ("skewed", "all", {}),
    "skewed_fuzzy": ("skewed_fuzzy", "all", {}),
    "kinds": ("frd_discrete", ["ar_skew", "dm_skew"], {"fields": GENTLE | {"y_kind": KINDS}}),
    "sharp_kinds": ("cct", SKEWED, {"fields": {"y_kind": "count", "y_level": 20}}),
    "clustered_kinds": (
        "clustered",
        "ar_skew",
        {"fields": second.FEW_CLUSTERS | {"y_kind": "lognormal"}, "sets": True},
    ),
    "p_values": (
        "frd_continuous",
        ["ar_tc", "dm_tc", "dm_rbc"],
        {"scenarios": "scenarios.csv", "settings": {"p_values": True}},
    ),
    "pairs": (
        "cct",
        "rdrobust",
        {"scenarios": [{"design": "noise"}], "sweep": {"h": [0.4, [0.3, 0.6]], "rho": [0.5, 1]}},
    ),
}


def study(name):
    return first.study(name, STUDIES)


ANY_SHARP = [*first.SHARP, *SKEWED, "plrd_ablations_authors"]
ANY_FUZZY = [*first.FUZZY, "ar_skew", "dm_skew", "dm_rdhonest", "ar_unclustered"]
ANY_FUZZY += [f"ar_{vce}" for vce in ("cr0", "cr1", "cr2", "cr2_bm", "cr3")]
# A function of designs.py, the support points on each side if x is discrete, and the methods.
OWN_DESIGNS = {
    "sharp": ("sharp", 0, ANY_SHARP),
    "sharp_discrete": ("sharp", 20, first.DISCRETE),
    "fuzzy": ("fuzzy", 0, ANY_FUZZY),
    "fuzzy_discrete": ("fuzzy", 20, ANY_FUZZY),
}


def own_design(name):
    function, points, methods = OWN_DESIGNS[name]
    design, keys = runpy.run_path("designs.py")[function], {"n_jobs": 1, "progress": False}
    run = simstudy.run(design, methods, fields={"points": points}, sets=True, reps=3, **keys)
    return run.replicates[["method", "rep", "lower", "upper"]]


def study_in_r():
    method = simstudy.r_method("two_lines.R", "two_lines", h=0.3)
    return simstudy.run("cct", method, reps=3, n_jobs=1, progress=False).replicates


# The method, whether it is fuzzy, which further columns it gets, and its settings.
ESTIMATES = [
    *(
        (method, kind, keys, {"skew": True})
        for kind, methods in (("sharp", ["bias_aware", "rdhonest"]), ("fuzzy", ["ar", "dm"]))
        for method in methods
        for keys in ([], *second.WITH)
    ),
    ("bias_aware", "sharp", [], {"skew": True, "deriv": 1}),
    ("bias_aware", "sharp", ["covariates"], {"joint_bias": True}),
    ("ar", "fuzzy", ["covariates"], {"joint_bias": True}),
    *(
        (method, kind, [], options)
        for method, kind in (("rdrobust", "sharp"), ("dm_rbc", "fuzzy"))
        for options in ({"h": [0.4, 0.7]}, {"h": 0.4, "b": [0.6, 0.8]}, {"rho": 0.5})
    ),
]


def figures(result):
    added = {name: getattr(result, name) for name in ("breakdown", "n_left", "n_right")}
    return second.figures(result) | added


def estimates():
    """On a skewed outcome, and on the means of cells."""
    (y, x, t), further, found = first.columns("heaped"), second.further_columns(), {}
    for method, kind, keys, options in ESTIMATES:
        given = {key: further[key] for key in keys} | options
        result = simstudy.estimate(
            np.exp(y), x, t if kind == "fuzzy" else None, method=method, **given
        )
        found[f"{method} {' '.join(keys)} {json.dumps(options)}"] = figures(result)
    cells = pd.read_csv("register.csv")
    for method in ("rdhonest", "bias_aware", "rdrobust", "optimized"):
        for sds in (cells.gpa_sd, None):
            result = simstudy.estimate(
                cells.gpa, cells.score, cutoff=60, method=method, counts=cells.pupils, sds=sds
            )
            found[f"{method} cells {sds is not None}"] = figures(result)
    return json.loads(json.dumps(found))


SCHOOLS = "data=schools.csv x=score cutoff=60"
ANALYSES = [
    f"{SCHOOLS} y=[gpa,log(gpa),gpa>3] balance=[prior_gpa,weight] plot.bins=8",
    f"{SCHOOLS} y=gpa by=region",
    f"{SCHOOLS} y=gpa t=award by=prior_gpa>3 method=[ar,dm_rbc]",
    f"{SCHOOLS} y=gpa method=rdrobust sweep.h=[5,[4,8]] sweep.covariates=[[],[prior_gpa]]",
    f"{SCHOOLS} y=award skew=true",
    "data=register.csv y=gpa x=score cutoff=60 counts=pupils sds=gpa_sd checks=true",
]


def analysis(options):
    """What it prints, its rows of results, and the names of its files."""
    printed = command("analyze", *options.split(), "format=json", "out=paper")
    return {
        "json": json.loads(printed),
        "rows": as_json(pd.read_csv("paper/results.csv")),
        "files": dict.fromkeys(sorted(path.name for path in Path("paper").iterdir())),
    }


def analysis_in_python():
    found = simstudy.analyze("schools.csv", y="gpa", x="score", cutoff=60, sweep={"h": [5, 10]})
    return {
        "results": [figures(result) for result in found.results],
        "frame": as_json(found.to_frame()),
        "table": [line for line in found.table().to_latex().splitlines() if " & " in line],
        "bins": as_json(found.binned_means(bins=5, range=(40, 80))),
    }


ARMS = "dgp=arms method=[t_tests,signs] --config-dir conf"
# The command of each stored folder. They run in a copy of `project`.
FOLDERS = {
    "estimands": f"{ARMS} reps=40 timeout=60 on_crash=count out=estimands",
    "skew": "dgp=skewed dgp.design=lognormal_uneven_200 method=rdhonest_skew reps=20 out=skew",
    "solved": "solve dgp=arms dgp.effect=0.5 method=t_tests estimand=population field=n "
    "between=[5,100] measure=rejection_rate target=0.8 reps=50 --config-dir conf out=solved",
    "stress": "stress method=conventional b_y=2 y_kind=binary n=300 fits=500 reps=100 out=stress",
    "calibration": "calibrate data=scholarship.csv y=award x=score cutoff=60 "
    "method=[conventional,bias_aware_skew] fits=500 reps=40 max_reps=80 out=calibration",
}


def measures():
    """Of the stored folder `estimands`, and of its rows as if they came from elsewhere."""
    run, own = simstudy.load("estimands"), runpy.run_path("tested.py")["absolute_error"]
    rows = run.replicates.query("method == 't_tests'")
    rows[["effect", "estimand", "rep", "truth", "estimate", "se"]].to_csv("rows.csv", index=False)
    words = "summarize data=rows.csv truth=truth by=[effect] df=19 out=elsewhere"
    command(*words.split())
    packaged = ["mse", "relative_bias", "mean_variance", "median_variance"]
    tests, null = ["rejection_rate", "size_adjusted_power"], {"effect": 0}
    frames = {
        "own": run.measure(*packaged, mae=own, top=lambda rows: rows.estimate.max()),
        "tests": run.table(tests, alpha=0.1, null=null, where={"method": "t_tests"}).frame,
        "verb": pd.read_csv("elsewhere/summary.csv"),
        "summarize": simstudy.summarize("rows.csv", truth="truth", by=["effect"]).summary,
    }
    return {name: as_json(frame) for name, frame in frames.items()}


def solution():
    """`solve` from Python, on the stored folder."""
    keys = {"field": "n", "between": (5, 100), "measure": "rejection_rate", "target": 0.8}
    keys |= {"estimand": "population", "reps": 50, "n_jobs": 1, "out": "solved"}
    return simstudy.solve(
        "arms", "t_tests", fields={"effect": 0.5}, config_dir="conf", progress=False, **keys
    )


def solved():
    found = solution()
    names = ("value", "lower", "upper", "confirmed")
    return {name: getattr(found, name) for name in names} | {"points": as_json(found.points)}


def interface():
    """Beside 0.1.0's: what the newly returned objects have, and their methods' parameters."""
    found, run = first.interface(), simstudy.load("estimands")
    analysed = simstudy.analyze("schools.csv", y="gpa", x="score", cutoff=60)
    returned = {"analyze": analysed, "its table": analysed.table(), "solve": solution()}
    for name, thing in returned.items():
        found["attributes"][name] = [one for one in dir(thing) if not one.startswith("_")]
    for call in (run.measure, run.table, run.plot, analysed.plot, analysed.binned_means):
        found["parameters"][call.__qualname__] = first.parameters(call)
    found["listed"] = second.listed()
    return found


def record(into):
    """Run everything in the current folder, which is empty, and write the records."""
    lay_out_project()
    for name, text in FOLDERS.items():
        command(*text.split(), "n_jobs=1")
        first.keep_folder(name, into / "folders" / name, (*second.DRAWN, "runs"))
    texts = {
        "measures": measures(),
        "solved": solved(),
        "interface": interface(),
        "defaults": second.defaults(),
        "analyses": {options: analysis(options) for options in ANALYSES},
        "analysis_in_python": analysis_in_python(),
        "estimates": estimates(),
        "studies": {name: study(name) for name in STUDIES},
    }
    (into / "own_designs").mkdir()
    for name in OWN_DESIGNS:
        own_design(name).to_parquet(into / f"own_designs/{name}.parquet", compression="zstd")
    first.write_texts(texts, into)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))

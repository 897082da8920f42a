"""A user's program, which needs only the public interface of 0.1.0.

`scripts/record_release` runs it on an install of a release and keeps what it gets. The tests run
it on today's code and compare.
"""

import contextlib
import inspect
import io
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np

import simstudy
from simstudy.cli.main import main  # the entry point of the `simstudy` command

HERE = Path(__file__).parent
EXAMPLE = HERE.parents[1] / "examples/scholarship.csv"

FUZZY = ["nr_table", "nr_optimized", "ar", "dm", "opt_ar", "opt_dm"]
SHARP = ["plrd_table", "plrd_ablations", "undersmoothed", "bias_aware", "optimized", "ehw", "bsd"]
DISCRETE = ["kr_window", "bsd", "bsd_49", "bsd_99", "rdhonest", "rdrobust", "optimized", "plrd"]
ONE_CELL = {"tau_t": 0.5, "b_y": 10, "b_t": 1}
FILE = {"file": "scholarship.csv", "y": "gpa", "x": "score", "cutoff": 50, "h": 9, "n": 200}

# A design, its methods, and other keywords of `simstudy.run`.
STUDIES = {
    "frd_discrete": ("frd_discrete", FUZZY, {"fields": {"b_t": 1}}),
    "frd_continuous": ("frd_continuous", FUZZY, {"fields": {"b_t": 0.2}}),
    "frd_kink": ("frd_kink", "all", {"fields": {"b_y": [1, 100], "b_t": 1}}),
    "frd_battistin": (
        "frd_battistin",
        FUZZY,
        {"fields": {"treatment_curvature": "high", "outcome_curvature": "low"}},
    ),
    "frd_spline": ("frd_spline", FUZZY, {}),
    "cct": ("cct", SHARP, {}),
    "wgan": ("wgan", "all", {"fields": {"n": 1500}}),
    "cps_placebo": ("cps_placebo", "all", {"fields": {"n": 500}}),
    "sincos": ("sincos", DISCRETE, {"fields": {"n": 1000, "g_plus": [5, 50], "g_minus": 25}}),
    "placebo": ("placebo", "all", {"fields": FILE}),
    "rot_bounds": ("rot_bounds", ["rot1", "rot2_printed"], {"fields": {"variance": [0, 1]}}),
    "rot2": ("rot_bounds", "rot2", {"fields": {"variance": 0.1}}),
    "sets": ("frd_discrete", FUZZY, {"fields": {"b_y": 1, "b_t": 1}, "sets": True}),
    "power": ("frd_continuous", "all", {"fields": ONE_CELL, "power": [-1, 0.5], "alpha": 0.1}),
    "tiny": ("frd_discrete", FUZZY, {"fields": ONE_CELL | {"n": [12, 24]}, "seed": 7}),
    "settings": (
        "frd_continuous",
        ["ar_tc", "dm_tc", "ar_rbc", "dm_us"],
        {
            "fields": ONE_CELL,
            "settings": {"kernel": "epanechnikov", "vce": "hc1", "bwselect": "cerrd"},
            "methods": {"ar_tc": {"h": 0.4}, "dm_tc": {"own_bandwidths": "both"}},
        },
    ),
}


def study(name, studies=STUDIES):
    """The shape of its results, and the methods that gave some."""
    design, methods, keywords = studies[name]
    shutil.copy(EXAMPLE, ".")
    run = simstudy.run(design, methods, reps=3, n_jobs=1, out=name, progress=False, **keywords)
    rows = run.replicates
    methods = sorted(rows.method[rows.error.isna()].unique())
    return {"rows": len(rows), "columns": list(rows), "methods": methods}


def columns(support):
    rng = np.random.default_rng(2024)
    x = rng.uniform(-1, 1, 700)
    if support == "discrete":
        x = np.sign(x) * np.ceil(abs(x) * 14) / 14
    if support == "heaped":
        x = np.where(rng.random(x.size) < 0.6, np.round(x, 1), x)
    t = 1.0 * (rng.random(x.size) < 0.2 + 0.55 * (x >= 0))
    return np.sin(2 * x) + 1.5 * t + (0.3 + 0.2 * abs(x)) * rng.normal(size=x.size), x, t


SUPPORTS = ("continuous", "discrete", "heaped")
LOCAL = [
    {},
    {"h": 0.6},
    {"kernel": "uniform"},
    {"kernel": "epanechnikov", "alpha": 0.1},
    {"order": 2},
    {"order": 0},
    {"deriv": 1},
]
BOUNDS = [{"b_y": 2}, {"b_y": "rot2"}, {"b_y": [1, 4]}, {"b_y": 2, "bound_factor": 0.5}]
BIAS_AWARE = [
    *LOCAL,
    *BOUNDS,
    {"eta": 0.02, "b_y": 50},
    {"search_variance": "pointwise"},
    {"h": [0.4, 0.7]},
    {"h": 0.4, "h_t": 0.8},
    *({"own_bandwidths": freedom} for freedom in ("sides", "variables", "both")),
    {"own_bandwidths": "both", "deriv": 1},
]
PLUG_IN = [*LOCAL, {"vce": "hc1"}, {"bwselect": "cerrd"}, {"fallback_bandwidth": 0.5}]
WINDOW = [{}, {"h": 0.5}, {"order": 2}, {"order": 4, "separate": False}]
SHARP_OPTIONS = {
    None: [{}, {"deriv": 1}, {"cutoff": 0.1}],
    "bias_aware": BIAS_AWARE,
    "optimized": [{}, *BOUNDS],
    "rdhonest": [*LOCAL[:4], *BOUNDS],
    "bsd": [{}, {"h": 0.5}, {"order": 2}, {"b_y": 2}],
    "plrd": [{}, {"seed": 3}, {"h": 0.8}, {"curvature": "common"}, {"test_level": 0.9}],
    **dict.fromkeys(["conventional", "undersmoothed", "rdrobust"], PLUG_IN),
    **dict.fromkeys(["ehw", "crv", "crv2", "crv_bm", "bme"], WINDOW),
    **{name: [{}] for name in ("alt_a", "alt_b", "alt_c", "alt_d", "bsd_49", "bsd_99")},
}
FUZZY_OPTIONS = {
    None: [{}, {"b_y": 2, "b_t": 0.3}, {"b_y": 2, "b_t": 100}],
    **dict.fromkeys(["ar", "dm"], (*BIAS_AWARE, {"b_y": 1, "b_t": [0.1, 0.5]})),
    **dict.fromkeys(["opt_ar", "opt_dm"], ({}, {"b_y": 2, "b_t": 0.3})),
    **dict.fromkeys(["ar_rbc", "dm_naive", "dm_rbc"], PLUG_IN),
    **{name: [{}] for name in ("ar_naive", "ar_us", "dm_us", "ar_rot2", "dm_rot1", "opt_dm_rot2")},
}


def estimates(support):
    """`estimate` with its options. A refusal is recorded as such, without its wording."""
    (y, x, t), found = columns(support), {}
    for treatment, table in ((None, SHARP_OPTIONS), (t, FUZZY_OPTIONS)):
        for method, choices in table.items():
            for options in choices:
                key = f"{method} {'sharp' if treatment is None else 'fuzzy'} {json.dumps(options)}"
                try:
                    found[key] = figures(
                        simstudy.estimate(y, x, treatment, method=method, **options)
                    )
                except simstudy.InputError:
                    found[key] = "refused"
    for options in ({}, {"points": 1, "nearest": True}, {"alpha": 0.2, "cutoff": 0.1}):
        bound = simstudy.smoothness_lower_bound(30 * x * x + y, x, **options)
        found[f"lower bound {json.dumps(options)}"] = vars(bound)
    return found


def figures(result):
    names = ("intervals", "estimate", "bandwidth", "se", "bias_bound", "method", "alpha", "n")
    details = dict(result.details)
    if "weights" in details:
        details["weights"] = details["weights"][:8].tolist()
    return {name: getattr(result, name) for name in (*names, "dropped", "length")} | {
        "details": details,
        "holds_1": result.contains(1),
    }


DATA = ["data=scholarship.csv", "y=gpa", "x=score", "cutoff=60"]
ANALYSES = [
    "",
    "t=award",
    "t=award method=[ar,dm,opt_ar,opt_dm,ar_naive,dm_us] b_y=[0.002,0.01] b_t=0.001",
    "t=award method=[ar_rbc,dm_rbc]",
    "t=award h=10 h_t=25",
    "t=award own_bandwidths=variables",
    "t=award own_bandwidths=sides method=dm",
    "method=[rdhonest,plrd,conventional,undersmoothed,bias_aware,optimized,bsd] alpha=0.1",
    "method=rdrobust",
    "method=[ehw,crv,crv2,crv_bm,bme] h=12",
    "treated=below at_cutoff=untreated b_y=[[0.001,0.004]]",
    "deriv=1",
    "deriv=1 treated=below method=conventional",
]


def command(*words):
    """What the command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(list(words))
    assert status == 0, words
    return printed.getvalue()


def analysis(options):
    shutil.copy(EXAMPLE, ".")
    return json.loads(command("analyze", *DATA, *options.split(), "format=json"))


STUDY = "dgp=frd_discrete method=[ar_tc,dm_rot1,dm_rbc] dgp.b_y=10 dgp.b_t=1 dgp.tau_t=0.5"
PLUGINS = "dgp=shifted --config-dir conf"
# The command of each stored folder. They run in a copy of `project`.
FOLDERS = {
    "study": f"{STUDY} dgp.n=[14,1000] sets=true power=[-1,1] reps=20 out=study",
    "plugins": f"{PLUGINS} reps=20 out=plugins",
    "unnamed": f"{PLUGINS} reps=5",
    "target": f"{PLUGINS} method=trimmed dgp.n=8 mcse=0.005 reps=8000 out=target",
    "calibration": f"calibrate {' '.join(DATA)} method=[rdhonest,bsd] reps=10 out=calibration",
}


def lay_out_project():
    shutil.copytree(HERE / "project", ".", dirs_exist_ok=True)
    shutil.copy(EXAMPLE, ".")


def parameters(thing):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]


def interface():
    """The public names, their parameters and attributes, and the names that `list` gives."""
    things = {name: getattr(simstudy, name) for name in simstudy.__all__ if name != "InputError"}
    listed = [line.split()[0] for line in command("list").splitlines() if line.startswith("  ")]
    return {
        "parameters": {name: parameters(thing) for name, thing in things.items()},
        "attributes": {
            name: [attribute for attribute in dir(thing) if not attribute.startswith("_")]
            for name, thing in things.items()
            if inspect.isclass(thing)
        },
        "listed": listed,
    }


def keep_folder(source, stored, left_out=(".locks",)):
    """As if the folder came from a colleague."""
    shutil.copytree(source, stored, ignore=shutil.ignore_patterns(*left_out))
    for config in (*stored.rglob("*.yaml"), *stored.rglob("manifest.json")):
        config.write_text(config.read_text().replace(str(Path.cwd()), "/elsewhere/project"))


def write_texts(texts, into):
    for name, content in texts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (into / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(into):
    """Run everything in the current folder, which is empty, and write the records."""
    lay_out_project()
    for text in FOLDERS.values():
        command(*text.split(), "n_jobs=1")
    for name in ("study", "plugins", "target", "calibration", "results/runs"):
        keep_folder(name, into / "folders" / Path(name).name)

    Path("studies").mkdir()
    with contextlib.chdir("studies"):
        studies = {name: study(name) for name in STUDIES}
    texts = {
        "studies": studies,
        "interface": interface(),
        "analyses": {options: analysis(options) for options in ANALYSES},
        **{f"estimates_{support}": estimates(support) for support in SUPPORTS},
    }
    write_texts(texts, into)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))

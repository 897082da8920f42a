"""An archive's README, under the headings of the Social Science Data Editors' template."""

import os
import platform
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from string import Template

from simstudy import __version__
from simstudy.engine.store.work_log import seconds_spent
from simstudy.engine.summary.run import StoredRun
from simstudy.replication.layout import OUTPUTS, PROGRAM, RESULTS, Index
from simstudy.replication.saved import Saved

_README = Template("""\
# Replication package: $name

## Overview

This package holds a Monte Carlo study, made with simstudy. Its design is $name, and its methods are
$methods. Scenarios: $scenarios. Replicates, over all scenarios: $replicates.

## Data Availability and Provenance Statements

$availability

### Statement about Rights

$rights

### Summary of Availability

$summary

### Details on each Data Source

$sources

## Dataset list

| file | what it holds |
| --- | --- |
| `results/replicates/` | each method's result on each replicate, in Parquet files |
| `results/summary.csv` | the performance measures, with their Monte Carlo standard errors |

## Computational requirements

### Software Requirements

- Python $python, with the packages that `requirements.txt` pins. It was tried with those.
- simstudy $version, which is in `software/`.
$software

### Controlled Randomness

$seed

### Memory, Runtime, Storage Requirements

$time The results take under $megabytes MB.

$machines

## Description of programs/code

$code
- `results/config.yaml` has the study's settings, and `results/manifest.json` its whole record.
- `SHA256SUMS` has the checksum of every file but this one.

### License for Code

simstudy is under the MIT license. *Authors: state the license of your own code.*

## Instructions to Replicators

In this folder, install the software and check the package. On Windows, the second line is
`.venv\\Scripts\\activate`. `verify` runs the authors' code with your rights, so read that first.

```sh
python$minor -m venv .venv
. .venv/bin/activate
pip install -r requirements.txt
simstudy verify out=.
```

`verify` holds each file to its checksum and the summary to the replicates, and recomputes 100
replicates at random; `reps=N` asks for more. Its exit status is 0 only if all agree.

$again

## List of tables and programs

$outputs

## References

*Authors: cite your paper, and any data.*

## Acknowledgements

The headings are those of the Social Science Data Editors' template README.
""")


@dataclass(frozen=True)
class Contents:
    run: StoredRun  # the archive's copy
    index: Index
    code: list[str]
    data: list[str]  # the files that it includes
    settings: list[str]  # whose values it leaves out


def readme(contents: Contents, outputs: Mapping[str, Saved]) -> str:
    run, manifest = contents.run, contents.run.manifest
    request, seed = manifest.request, manifest.study["seed"]
    seconds, _ = seconds_spent(run.out, run.counts, request.methods)
    duration = (
        f"{seconds / 3600:,.1f} hours"
        if seconds > 3600
        else f"{seconds:,.{0 if seconds > 10 else 3}f} seconds"
    )
    return _README.substitute(
        _about_data(contents),
        name=_code(manifest.study["dgp"]),
        methods=", ".join(map(_code, request.methods)),
        scenarios=f"{len(request.scenarios):,}",
        replicates=f"{sum(run.counts.values()):,}",
        python=platform.python_version(),
        minor=".".join(platform.python_version_tuple()[:2]),
        version=__version__,
        software=_software(run),
        seed="The replicates come from another program. *Authors: give its seed.*"
        if seed is None
        else f"The seed is {seed}. A replicate's random numbers depend on that, on its scenario "
        "and on its number, and not on the number of processes.",
        time=f"The replicates took {duration}, summed over all cores, apart from start-up."
        if seconds
        else "The running time was not recorded.",
        megabytes=f"{sum(one.stat().st_size for one in run.out.rglob('*.*')) // 10**6 + 1:,}",
        machines=_listed("They were computed on:", manifest.environment.machines)
        or "The hardware was not recorded. *Authors: describe it.*",
        code="\n".join(f"- {_code(name)} is the authors' code." for name in contents.code)
        or "- The design and the methods need no code of the authors'.",
        again=_again(contents),
        outputs=_outputs(outputs),
    )


def _about_data(contents: Contents) -> dict[str, str]:
    withheld, settings = contents.index.withheld, contents.settings
    if not (withheld or settings or contents.data):
        return {
            "availability": "The study reads no file of the authors'. It draws its samples.",
            "rights": "No data of the authors' are passed on.",
            "summary": "Nothing is left out.",
            "sources": "None. *Authors: if the design rests on a public data set, cite it.*",
        }
    summary = "All the data are included."
    if withheld or settings:
        summary = (
            "Some data are **left out**, since they may hold observations. So are the texts of the "
            "methods' errors and warnings, which may quote them. The results, and any settings "
            "that were estimated from the data, are included."
        )
    sources = (
        _listed("Included:", contents.data),
        _listed(
            "Left out; put each at this path, and `verify` checks that it is the same:", withheld
        ),
        _listed("Settings whose values are left out:", settings),
    )
    return {
        "availability": "The study draws its samples with the help of the data below.",
        "rights": "*Authors: confirm that you may use these data, and share any that are here.*",
        "summary": summary,
        "sources": "\n\n".join(
            [*filter(None, sources), "*Authors: say where each comes from, and how to get it.*"]
        ),
    }


def _software(run: StoredRun) -> str:
    manifest = run.manifest
    ours = (f"{name}=={version}" for used in manifest.packages for name, version in used.items())
    named = (pair for one in manifest.dependencies.values() for pair in one.libraries.items())
    in_python, in_r = manifest.environment.python, manifest.environment.r
    earlier = () if in_python else (f"{name}=={version}" for name, version in named)
    used = sorted({*ours, *in_python, *earlier}, key=str.lower)
    text = f"- The results were computed with {', '.join(map(_code, used))}."
    if in_r:
        versions = dict(one.split("==") for one in in_r)
        text += f"\n- R {versions.pop('R')}, with `Rscript` on the PATH."
        calls = [f'remotes::install_version("{name}", "{one}")' for name, one in versions.items()]
        if calls:
            program = _block("r", 'install.packages("remotes")', *calls)
            text += f" To get the packages that it loaded, run in R:\n\n{program}"
    return text


def _again(contents: Contents) -> str:
    index, call = contents.index, contents.run.manifest.call
    if index.obstacle:
        return f"Here it fails, as no replicate can be recomputed: {_code(index.obstacle)}."
    top = Path(os.path.relpath(".", index.folder)).as_posix()
    command = ["simstudy", "--config-path", f"{top}/{RESULTS}", f"out={top}/again"]
    if call.script:
        program = ["-m", call.module] if call.module else [call.script]
        command = ["python", *program, *call.arguments]
        if index.imports[1:]:
            command[:0] = ["env", f"PYTHONPATH={':'.join(f'{top}/{one}' for one in index.imports)}"]
    lines = shlex.join(["cd", index.folder]), shlex.join(command)
    return f"To run the whole study again:\n\n{_block('sh', *lines)}"


def _outputs(outputs: Mapping[str, Saved]) -> str:
    if not outputs:
        return "No table or figure was saved. `simstudy table out=results` prints one."
    lines = [
        f"`python {PROGRAM}` makes them from `{RESULTS}/`, in a folder `reproduced/`. "
        f"There, `run` is `simstudy.load('{RESULTS}')`.\n"
    ]
    for name, saved in outputs.items():
        by_hand = ", ".join(map(_code, saved.sources)) or "the authors' own session"
        how = _code(_call(name, saved))
        if saved.keys is None:
            how = f"made by {by_hand}, and not by that program, since it takes objects"
        lines.append(f"- {_code(f'{OUTPUTS}/{name}')}: {how}")
    return "\n".join(lines)


def outputs_program(index: Index, outputs: Mapping[str, Saved]) -> str:
    modules = sorted({"simstudy", *(name for saved in outputs.values() for name in saved.modules)})
    lines = [
        '"""Makes the tables and figures from the stored results. Run it in this folder."""\n',
        "import sys\n",
        f"sys.path[:0] = {index.imports!r}\n",
        *(f"import {name}" for name in modules),
        f"\nrun = simstudy.load({RESULTS!r})",
        *(_call(name, saved) for name, saved in outputs.items() if saved.keys is not None),
    ]
    return "\n".join(lines) + "\n"


def _call(name: str, saved: Saved) -> str:
    keys = [*(saved.keys or ()), f"save={f'reproduced/{name}'!r}"]
    return f"run.{saved.verb}({', '.join(keys)})"


def _listed(heading: str, items: Iterable[str]) -> str:
    lines = "\n".join(f"- {_code(item)}" for item in items)
    return lines and f"{heading}\n\n{lines}"


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _code(text: str) -> str:
    """So that Markdown takes it as text."""
    fence, space = _fence(text, 1), " " * ("`" in text)
    return f"{fence}{space}{' '.join(text.splitlines())}{space}{fence}"


def _block(language: str, *lines: str) -> str:
    fence = _fence(text := "\n".join(lines), 3)
    return f"{fence}{language}\n{text}\n{fence}"

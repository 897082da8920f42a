"""`simstudy.replay`: one replicate of a stored study, in this process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import outputs
from simstudy.config.compose import without_omegaconf
from simstudy.config.replay import StoredStudy, pick_scenario
from simstudy.engine.checks.agreement import Comparer
from simstudy.engine.execution.chunks import Chunk
from simstudy.engine.execution.runner import draw, run_chunk
from simstudy.engine.plugins.samples import sample_as_csv
from simstudy.engine.plugins.user_code import forget_plugins, tracking_imports
from simstudy.engine.settings import convert, require
from simstudy.engine.store.columns import as_table
from simstudy.engine.store.identity import has_another_version, version_changed
from simstudy.engine.store.manifest import read_manifest
from simstudy.engine.store.parts import Parts
from simstudy.engine.study import Options
from simstudy.engine.summary.run import requested_rows
from simstudy.errors import InputError, warn


def replay(
    out: str | Path,
    rep: int,
    *,
    scenario: int | Mapping[str, Any] | None = None,
    method: Any = None,
    dgp: Any = None,
    save: str | Path | None = None,
    sweep: Mapping[str, Any] | None = None,
    fields: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Run one replicate again and return its rows. A method's error is raised, not recorded.

    Parameters
    ----------
    out : path
        The study's folder.
    rep : int
        The replicate, counted from 0.
    scenario : int or mapping, optional
        Its number in ``simstudy status``, or enough of its fields to single it out.
    method : str, object or list, optional
        Which of the study's methods to run. The default is all.
    dgp : object, optional
        The design. Functions from a script or a notebook cannot be found by name, so pass those
        again, here and as `method`.
    save : path, optional
        Where to write the sample as CSV, before any method runs.
    sweep : mapping, optional
        One value for some swept settings. The default is every value.
    fields : mapping, optional
        As for `run`. It is needed only for levels that a folder cannot hold, such as functions.

    Returns
    -------
    pandas.DataFrame
        A row for each method, as in `Run.replicates`.

    Examples
    --------
    >>> run = simstudy.run("cct", "rdrobust", reps=3, n_jobs=1, progress=False)
    >>> again = simstudy.replay(run.out, 2, scenario={"design": "noise"})
    >>> bool(again.estimate[0] == run.replicates.estimate[2])
    True
    """
    out = Path(out)
    manifest = read_manifest(out)
    scenario, method, sweep = without_omegaconf((scenario, method, sweep))
    cell, rep = pick_scenario(manifest.request.scenarios, scenario), convert("rep", rep, int)
    require(rep >= 0, "rep", rep, "0 or more")
    forget_plugins()
    stored = StoredStudy(out, manifest)
    design = stored.scenario(cell, dgp, without_omegaconf(fields or {}))
    if has_another_version(old := manifest.study["design"], new := design.design.code()):
        why = version_changed("design", old, new).text
        raise InputError(
            f"The samples of {out} cannot be drawn again: {why}. Replay with the release that "
            "stored them, or run the study again with another `out`."
        )
    options = Options.of(manifest.study)
    chunk = Chunk(
        design, stored.methods(method, sweep or {}), options, rep, rep + 1, manifest.variants
    )
    with tracking_imports(stored.folders):
        if save is not None:
            content = sample_as_csv(draw(chunk, rep, raising=True))
            is_private = design.design.holds_observations
            outputs.save(Path(save).expanduser(), content, "replay", is_private)
        results = run_chunk(chunk, raising=True)

    names = list(chunk.methods)
    comparer = Comparer.like(design, results)
    before = comparer.stored(Parts(out), names, range(rep, rep + 1))
    now = comparer.values(results, names)
    changed = comparer.differs(now, before, design.design.rounding)[:, 0]
    if changed.any():
        warn(
            f"This is not the stored result of {', '.join(np.array(names)[changed])}. The code "
            "has changed since, or draws from something other than `rng`."
        )
    stated = np.tile(cell.truths, len(names))
    return requested_rows(as_table(design.values, results, manifest.variants), manifest, stated)

"""`replay`: one replicate, in this process, with its error raised."""

from simstudy.api.replay import replay
from simstudy.cli.arguments import Arguments
from simstudy.errors import InputError, unknown
from simstudy.reporting.terminal import show

_KEYS = ("out", "rep", "scenario", "method", "save")


def main(arguments: Arguments) -> None:
    values = arguments.values(["out", "save"])
    fields = {key[4:]: values.pop(key) for key in list(values) if key.startswith("dgp.")}
    sweep = {key[6:]: values.pop(key) for key in list(values) if key.startswith("sweep.")}
    for key in values:
        if key not in _KEYS:
            raise unknown("key", key, [*_KEYS, "dgp.FIELD", "sweep.NAME"])
    out = arguments.folder(values)
    if "rep" not in values:
        raise InputError(
            "Name the replicate, as in rep=0. `status` gives the keys for each failure."
        )
    scenario = values.get("scenario", fields)
    rows = replay(
        out,
        values["rep"],
        scenario=scenario,
        method=values.get("method"),
        save=values.get("save"),
        sweep=sweep,
    )
    show(rows.dropna(axis=1, how="all").to_string(index=False))

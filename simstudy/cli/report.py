"""`report`: one HTML page about a stored study."""

from pathlib import Path

from simstudy.cli.arguments import Arguments
from simstudy.config.stored import pick_scenario
from simstudy.engine.settings import convert, require
from simstudy.engine.summary.run import open_run
from simstudy.errors import unknown
from simstudy.reporting.caveats import study_caveats
from simstudy.reporting.report import study_report
from simstudy.reporting.terminal import show


def main(arguments: Arguments) -> None:
    values = arguments.values(["out", "file"], ["out", "file", "compare", "scenario"])
    run = open_run(arguments.folder(values))
    request, pair = (
        run.manifest.request,
        convert("compare", values.get("compare"), tuple[str, str] | None),
    )
    for name in pair or ():
        if name not in request.methods:
            raise unknown("method of this study", name, request.methods)
    require(pair is None or pair[0] != pair[1], "compare", pair, "two different methods")
    scenario = (
        pick_scenario(request.scenarios, values["scenario"]) if "scenario" in values else None
    )
    path = Path(values.get("file", run.out / "report.html")).expanduser()
    path.write_text(study_report(run, pair, scenario), encoding="utf-8")
    show("\n".join([*study_caveats(run), f"The report is {path}"]))

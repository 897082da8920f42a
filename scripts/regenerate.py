"""Rebuilds every exhibit in results/, and the index of them.

scripts/regenerate [NAME | NAME=REPS ...]    only these exhibits, at the paper's or a given count
scripts/regenerate --redraw [NAME ...]       from the stored summaries, with no simulation
"""

import json
import sys
from pathlib import Path

from simstudy.cli.main import main
from simstudy.engine.progress import duration
from simstudy.exhibits.comparison import AGREES, DIFFERS, MISPRINT, RECONSTRUCTED, RULE
from simstudy.exhibits.registry import exhibit_names, find_exhibit

RESULTS = Path("results")
VERDICTS = (AGREES, DIFFERS, MISPRINT, RECONSTRUCTED)


def index() -> str:
    lines = [
        "# Results",
        "",
        "`simstudy reproduce exhibit=NAME reps=paper` rebuilds one exhibit, and "
        "`scripts/regenerate` this whole folder.",
        "Each exhibit's page gives its settings and its comparison with the published values.",
        "Time is summed over cores. Exhibits that share a study each show its whole time.",
        "",
        RULE,
        f"A difference is a *{MISPRINT}* if we have traced it to the paper or its software.",
        "Cells of a reconstructed design or a retrained generator get a distance and no verdict.",
        "",
        f"| exhibit | title | replicates | the paper's | time | {' | '.join(VERDICTS)} |",
        "| --- | --- " + "| ---: " * (3 + len(VERDICTS)) + "|",
    ]
    for name in exhibit_names():
        if (path := RESULTS / name / "exhibit.json").exists():
            record = json.loads(path.read_text(encoding="utf-8"))
            counts = (
                f"{record['reps']:,}",
                "" if find_exhibit(name).is_validation else f"{record['paper_reps']:,}",
                duration(record["core_seconds"]),
            )
            verdicts = (str(record.get(verdict) or "") for verdict in VERDICTS)
            cells = (
                f"[{name}]({name}/README.md)",
                record["title"],
                *(counts if record["reps"] else [""] * 3),
                *verdicts,
            )
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def regenerate(arguments: list[str]) -> int:
    status, redraw = 0, "--redraw" in arguments
    for argument in [one for one in arguments if one != "--redraw"] or exhibit_names():
        name, _, reps = argument.partition("=")
        how = "redraw=true" if redraw else f"reps={reps or 'paper'}"
        status = max(status, main(["reproduce", f"exhibit={name}", how, f"out={RESULTS}"]))
        if status == 130:
            break
    (RESULTS / "README.md").write_text(index(), encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(regenerate(sys.argv[1:]))

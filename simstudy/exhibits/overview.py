"""All exhibits on one page."""

from collections.abc import Mapping, Sequence

from simstudy.exhibits.comparison import RULE
from simstudy.exhibits.render import Rendered
from simstudy.reporting import page


def overview(made: Sequence[Rendered], missed: Mapping[str, str]) -> str:
    sections = {}
    for rendered in made:
        exhibit, parts = rendered.exhibit, [page.code(rendered.provenance.command)]
        if exhibit.figure is not None:
            parts.append(page.image(rendered.folder / "figure.png", exhibit.title))
        for name, table in rendered.tables.items():
            content = page.table(table)
            parts.append(
                page.folded("With the printed figures", content)
                if name == "beside_print"
                else content
            )
        sections[exhibit.name] = parts + [page.paragraph(line) for line in rendered.account]
    introduction = [page.paragraph(RULE)]
    introduction += [
        page.paragraph(f"Could not make {name}: {why}", warning=True)
        for name, why in missed.items()
    ]
    return page.page("The papers' tables and figures, rebuilt", introduction, sections)

"""All exhibits on one page."""

from collections.abc import Mapping, Sequence

from simstudy.exhibits.comparison import RULE
from simstudy.exhibits.render import AGAINST_PRINT, FIGURE, Rendered
from simstudy.exhibits.style import subscripted
from simstudy.reporting import page


def overview(made: Sequence[Rendered], missed: Mapping[str, str]) -> str:
    sections = {}
    for rendered in made:
        exhibit, parts = rendered.exhibit, [page.finding(rendered.opening)]
        if exhibit.figure is not None:
            parts.append(page.image(rendered.folder / f"{FIGURE}.png", exhibit.title))
        parts += map(page.table, rendered.beside_print)
        if rendered.account:
            parts.append(page.image(rendered.folder / f"{AGAINST_PRINT}.png", "Ours against print"))
            parts += [page.folded(one.title, page.table(one, False)) for one in rendered.account]
        parts.append(page.code(rendered.provenance.command))
        # An image's bytes and its description stay as they are.
        sections[exhibit.name] = [
            p if p.startswith("<img") else subscripted(p, "html") for p in parts
        ]
    introduction = [page.paragraph(RULE)]
    introduction += [
        page.paragraph(f"Could not make {name}: {why}", warning=True)
        for name, why in missed.items()
    ]
    return page.page("The papers' tables and figures, rebuilt", introduction, sections)

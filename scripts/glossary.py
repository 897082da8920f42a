"""Writes docs/glossary.md from simstudy/reporting/glossary.yaml: python -m scripts.glossary"""

from pathlib import Path

from simstudy.reporting.glossary import glossary

PAGE = Path("docs/glossary.md")


def page() -> str:
    lines = [
        "<!-- Written by `python -m scripts.glossary`, from simstudy/reporting/glossary.yaml. -->",
        "# Glossary",
        "",
        "The names in simstudy's output. `simstudy list` prints them in short, and a table's notes",
        "explain those that it shows. [RD in five minutes](background.md) puts them together.",
    ]
    for topic, terms in glossary().items():
        lines += ["", f"## {topic}", "", "| name | meaning |", "| --- | --- |"]
        for term in terms:
            meaning = f"{term.meaning[0].upper()}{term.meaning[1:]}. {term.more}".strip()
            lines.append(f"| **{term.name}** | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

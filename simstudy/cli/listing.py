"""`list`: the designs, methods and groups, and what their names mean."""

from simstudy.cli.arguments import Arguments
from simstudy.config.catalog import Catalog, read_yaml
from simstudy.reporting.glossary import glossary
from simstudy.reporting.terminal import show

_KINDS = {
    "fuzzy": "Methods for fuzzy designs",
    "sharp": "Methods for sharp designs",
    "bound": "Estimators of a smoothness bound",
}


def main(arguments: Arguments) -> None:
    arguments.values(known=())
    catalog = Catalog(arguments.config_dirs)
    print_section("Designs (dgp=)", designs(catalog))
    for title, methods in methods_by_kind(catalog).items():
        print_section(f"{title} (method=)", methods)
    print_section(
        "Groups (method=)", {k: ", ".join(map(str, v)) for k, v in catalog.groups().items()}
    )
    for topic, terms in glossary().items():
        print_section(f"Names: {topic.lower()}", {term.name: term.meaning for term in terms})
    show("Example: simstudy dgp=frd_discrete method=[ar_tc,dm_tc] reps=500. See --help for more.")


def designs(catalog: Catalog) -> dict[str, str]:
    files = catalog.files("dgp")
    return {
        name: (read_yaml(path).get("study") or {}).get("about", "") for name, path in files.items()
    }


def methods_by_kind(catalog: Catalog) -> dict[str, dict[str, str]]:
    kinds: dict[str, dict[str, str]] = {title: {} for title in (*_KINDS.values(), "Your methods")}
    for name, path in catalog.files("method").items():
        config = read_yaml(path)
        kinds[_KINDS.get(config.get("kind", ""), "Your methods")][name] = config.get("about", "")
    return {title: methods for title, methods in kinds.items() if methods}


def print_section(title: str, entries: dict[str, str]) -> None:
    show(title)
    for name, about in entries.items():
        show(f"  {name:<20} {about}".rstrip())
    show("")

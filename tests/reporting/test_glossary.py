import re

from simstudy.config.catalog import Catalog, read_yaml
from simstudy.reporting.glossary import explained, glossary
from simstudy.reporting.table import Row, Table

TERMS = [term for terms in glossary().values() for term in terms]


def test_a_note_explains_the_names_that_the_table_shows_and_no_others():
    columns = ("Anderson-Rubin", "TC"), ("Anderson-Rubin", "TC×2"), ("b_t=1",), ("USA",)
    table = Table("", ("b_y", "method"), columns, (Row(("1", "Delta method RBC"), ("",) * 4),))
    (note,) = explained(table).notes
    assert re.findall(r"(?:^|\. )([^.:]+):", note) == ["b_y", "b_t", "TC, TC×2", "RBC"]
    own = Table("", ("n",), (("wald",),), (Row(("20",), ("",)),))
    assert explained(own) == own


def test_every_abbreviation_in_a_method_s_label_is_explained():
    labels = (read_yaml(path)["label"][-1] for path in Catalog().files("method").values())
    abbreviations = {label for label in labels if re.match("[A-Z]{2}", label)} - {"RDHonest"}
    assert abbreviations <= {heading for term in TERMS for heading in term.headings}


def test_list_prints_every_name(call):
    printed = call("list").out
    assert [term.name for term in TERMS if term.meaning not in printed] == []

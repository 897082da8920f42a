"""An id, a category and a number each mean the same in every format. All files are made up."""

from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import simstudy
from tests import samples

CASES = samples.DATA / "cases"
ROLES = {"y": "gpa", "x": "score", "cutoff": 60}
TABLE = pd.read_csv(CASES / "site_labels.csv", dtype={"site": str})[:600]
CODES = pd.factorize(TABLE.school)[0]
LONG = [2**60 + int(code) for code in CODES]


def analyze(data, **keys):
    return simstudy.analyze(CASES / data if isinstance(data, str) else data, **ROLES | keys)


def assert_same(found, expected):
    assert found.n == expected.n
    assert found.intervals == (pytest.approx(expected.intervals[0], rel=1e-8),)


@pytest.mark.parametrize(
    ("file", "keys", "words", "ends"),
    [
        ("cluster_ids_mixed.xlsx", {"clusters": "school"}, "(80 clusters)", (0.109, 0.277)),
        ("cluster_ids_int64_null.parquet", {"clusters": "school"}, "(80 clusters)", (0.109, 0.277)),
        ("dollar_covariate.csv", {"covariates": "b"}, "an amount in $", (0.098, 0.228)),
        ("site_labels.csv", {"covariates": "category(site)"}, "(5 categories)", (0.109, 0.279)),
    ],
)
def test_the_cases(file, keys, words, ends):
    found = analyze(file, **keys, method="rdhonest")
    assert words in found.summary()
    assert found.intervals == (pytest.approx(ends, abs=6e-4),)


@pytest.mark.parametrize(
    "kind",
    [pa.int64(), pa.uint64(), pa.decimal128(38, 0), pa.decimal128(38, 2), "dictionary"],
    ids=str,
)
@pytest.mark.parametrize("role", ["clusters", "covariates"])
def test_long_identifiers_keep_every_digit(tmp_path, kind, role):
    ids = [None, *LONG[1:]]
    if kind == "dictionary":
        column = pa.array(ids).dictionary_encode()
    else:
        column = pa.array([one and Decimal(one) for one in ids], pa.decimal128(38, 2)).cast(kind)
    table = pa.Table.from_pandas(TABLE).append_column("id", column)
    pq.write_table(table, tmp_path / "ids.parquet")
    name = "{}" if role == "clusters" else "category({})"
    expected = analyze(TABLE[1:], **{role: name.format("school")})
    for data in (tmp_path / "ids.parquet", table):
        assert_same(analyze(data, **{role: name.format("id")}), expected)


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(
    "ids",
    [
        pd.array([None, *LONG[1:]], "Int64"),
        pd.Series([None, *LONG[1:]], dtype=object).astype("category"),
        pa.array([None, *LONG[1:]]),
        [None, *((float(code), str(code), code)[row % 3] for row, code in enumerate(CODES[1:]))],
    ],
    ids=["nullable", "categories", "arrow", "mixed"],
)
def test_arrays_of_identifiers_mean_the_same(ids):
    found = simstudy.estimate(TABLE.gpa, TABLE.score, cutoff=60, clusters=ids)
    assert_same(found, analyze(TABLE[1:], clusters="school"))


@pytest.mark.parametrize(
    "ids",
    [np.array(LONG, float), np.float32(2**24 + CODES), [f"{1e15 + 1e10 * c:.5E}" for c in CODES]],
    ids=["double", "single", "spreadsheet"],
)
def test_identifiers_that_were_rounded_before_get_a_warning(ids):
    ids = ids * (1 + CODES % 9) if ids[0] == 2**60 else ids  # so that several are left
    assert any(
        "Export them again" in text
        for text in analyze(TABLE.assign(id=ids), clusters="id").warnings
    )


def test_where_tells_labels_apart_that_are_equal_as_numbers():
    one = analyze(TABLE[TABLE.site == "1.10"])
    assert_same(analyze(TABLE, where="site == '1.10'"), one)
    assert "put the value in quotes" in " ".join(analyze(TABLE, where="site == 1.1").warnings)
    found = analyze(TABLE.assign(id=LONG), where=f"id != {LONG[0]}")
    assert found.n == np.count_nonzero(CODES - CODES[0])


def test_a_label_spelled_na_can_be_kept(tmp_path):
    TABLE.assign(land=TABLE.region.replace("hills", "NA")).to_csv(tmp_path / "na.csv", index=False)
    keys = {"covariates": "land", "clusters": "school"}
    assert "not_missing=NA keeps it" in " ".join(
        analyze(tmp_path / "na.csv", **keys).summary().split()
    )
    expected = analyze(TABLE, **keys | {"covariates": "region"})
    for kept in ("NA", "land:NA", ["NA"]):
        assert_same(found := analyze(tmp_path / "na.csv", not_missing=kept, **keys), expected)
        assert found.warnings == expected.warnings
    only = analyze(tmp_path / "na.csv", where="land == NA", not_missing="NA")
    assert only.n == (TABLE.region == "hills").sum()
    assert (
        "is in no column"
        in analyze(TABLE, not_missing="NA", **keys | {"covariates": "region"}).warnings[0]
    )


AMOUNTS = np.rint(1000 * (TABLE.prior_gpa - 2.5))
DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(AMOUNTS, "D")


@pytest.mark.parametrize(
    "column",
    [
        [f"${one:,.2f}" if one >= 0 else f"(${-one:,.2f})" for one in AMOUNTS],
        [f"{one:,.1f} €".translate({44: ".", 46: ","}) for one in AMOUNTS],
        [f"USD {one:.0f}" for one in AMOUNTS],
        [f"{one / 10:.1f}%" for one in AMOUNTS],
        DAYS,
        DAYS.dt.strftime("%Y-%m-%d"),
        DAYS.dt.strftime("%m/%d/%Y"),
        DAYS.dt.strftime("%d %b %Y"),
    ],
    ids=["dollars", "euros", "code", "per cent", "dates", "iso", "slashes", "words"],
)
def test_amounts_and_dates_are_quantities(column):
    found = analyze(TABLE.assign(z=column), covariates="z")
    assert_same(found, analyze(TABLE.assign(z=AMOUNTS), covariates="z"))


def test_a_workbooks_dates_are_quantities_too(tmp_path):
    book = openpyxl.Workbook()
    for row in [("gpa", "score", "z"), *zip(TABLE.gpa, TABLE.score, DAYS.dt.date, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "dates.xlsx")
    expected = analyze(TABLE.assign(z=AMOUNTS), covariates="z")
    assert_same(analyze(tmp_path / "dates.xlsx", covariates="z"), expected)


def test_periods_are_categories_as_text_and_as_dates():
    quarters = DAYS.dt.to_period("Q")
    expected = analyze(TABLE.assign(z=quarters.astype("int64")), covariates="category(z)")
    for column in (quarters.astype(str), quarters.dt.start_time):
        assert_same(analyze(TABLE.assign(z=column), covariates="z"), expected)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_mark_that_may_be_for_thousands_is_not_guessed(tmp_path, kind):
    def read(column):
        getattr(TABLE.assign(z=column), f"to_{kind}")(tmp_path / f"z.{kind}")
        return analyze(tmp_path / f"z.{kind}", covariates="z")

    hundreds = 100 * (1 + CODES % 39)
    assert_same(read([f"${one:,}" for one in hundreds]), read(hundreds))
    with_points = [f"{one:,}".replace(",", ".") for one in hundreds]
    with pytest.raises(simstudy.InputError, match=r"00 €', whose mark may be"):
        read([f"{one} €" for one in with_points])
    if kind == "csv":
        assert "it may mark thousands" in read(with_points).warnings[0]


@pytest.mark.parametrize(
    "form", ["${}k", "$1.{}M", "{}kg", "R {}00", "({},000)", "{}-Jan-02", "{}.01.02"]
)
def test_what_may_be_a_quantity_never_becomes_dummies_in_silence(form):
    found = analyze(TABLE.assign(z=[form.format(1 + code % 20) for code in CODES]), covariates="z")
    assert "'z' is taken as categories, but" in found.warnings[0]


@pytest.mark.parametrize("bands", ["0% 10% 25% 50%+", "$10,000 $25,000 $50,000 refused"])
def test_a_few_bands_are_categories(bands):
    found = analyze(TABLE.assign(z=np.array(bands.split())[CODES % 4]), covariates="z")
    assert_same(found, analyze(TABLE.assign(z=CODES % 4), covariates="category(z)"))


def test_one_number_in_two_spellings_gets_a_warning():
    ids = [f"{code}.0" if row % 2 else str(code) for row, code in enumerate(CODES)]
    assert "write them alike" in analyze(TABLE.assign(id=ids), clusters="id").warnings[0]


def test_doubtful_quantities_are_named():
    with pytest.raises(simstudy.InputError, match="other rows are in €"):
        analyze(TABLE.assign(z=[f"€{row}" for row in range(599)] + ["$5"]), covariates="z")
    kilograms = TABLE.assign(z=[f"{50 + code % 20} kg" for code in CODES])
    assert "look like measurements" in analyze(kilograms, covariates="z").warnings[0]
    assert "look like" not in " ".join(analyze(kilograms, covariates="category(z)").warnings)
    with pytest.warns(UserWarning, match="looks like amounts"):
        simstudy.estimate(
            TABLE.gpa, TABLE.score, cutoff=60, covariates=[f"${c % 9}" for c in CODES]
        )


@pytest.mark.parametrize(
    ("writer", "shown_as"),
    [
        *(("sav", name) for name in ("MOYR8", "QYR8", "WKYR10")),
        *(("xport", name) for name in ("MONYY7.", "WORDDATE18.", "YYQ6.", "DTMONYY7.")),
    ],
)
def test_every_format_of_a_date_is_a_date(tmp_path, writer, shown_as):
    epoch, unit = ("1582-10-14", "s") if writer == "sav" else ("1960-01-01", "D")
    unit = "s" if shown_as.startswith("DT") else unit
    counts = (DAYS.to_numpy("datetime64[s]") - np.datetime64(epoch)) / np.timedelta64(1, unit)
    frame = pd.DataFrame({"gpa": TABLE.gpa, "born": counts})
    write = getattr(pyreadstat, f"write_{writer}")
    write(frame, str(tmp_path / "dates"), variable_format={"born": shown_as})
    keys = {"x": "born", "cutoff": "2020-06-01"}
    assert_same(analyze(tmp_path / "dates", **keys), analyze(TABLE.assign(born=DAYS), **keys))

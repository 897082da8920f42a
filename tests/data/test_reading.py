import codecs
from datetime import date

import numpy as np
import pandas as pd
import pytest

from simstudy.data import formats
from simstudy.data.columns import Further, read_columns
from simstudy.data.read_options import ReadOptions
from simstudy.errors import InputError
from tests.samples import r_writer

CLEAN = "y,x,t\n1234.5,49.9,0\n-2.25,50,1\n3,50.1,1\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame({"y": [1234.5, -2.25, 3], "x": [49.9, 50, 50.1], "t": [0, 1, 1]})


@pytest.fixture
def read(tmp_path):
    def columns(content, y="y", x="x", t=None, cutoff="50", **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_columns(path, y, x, t, cutoff, ReadOptions(**options))

    return columns


def assert_clean(columns):
    assert columns.y.tolist() == [1234.5, -2.25, 3]
    assert columns.x.tolist() == [-0.1, 0, 0.1]
    assert columns.t.tolist() == [0, 1, 1]


def distances(x, cutoff, **options):
    frame = pd.DataFrame({"y": 1.0, "x": x})
    return read_columns(frame, "y", "x", None, cutoff, ReadOptions(**options)).x.tolist()


TEXTS = {
    "clean": CLEAN,
    "mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\r\n" + EUROPEAN,
    "titles": "Scores, by pupil\nx,,\n\n" + CLEAN,
    "blank rows": CLEAN.replace("0\n", "0\n\n,,\n  \n"),
    "padding": CLEAN.replace("y,x,t", ' Y , "X",T ').replace(",5", ", 5"),
    "closing separators": CLEAN.replace("0\n", "0,\n").replace("1\n", "1,\n"),
    "aligned": CLEAN.replace(",", "   "),
    "row names": '"y" "x" "t"\n"1" 1234.5 49.9 0\n"2" -2.25 50 1\n"3" 3 50.1 1\n',
    "quoted line break": 'a,y,x,t\n"b,\n""c""",1234.5,49.9,0\n,−2.25,50,1\n,3,50.1,1',
    "truth values": CLEAN.replace(",0\n", ",FALSE\n").replace(",1\n", ",True\n"),
    "yes and no": CLEAN.replace(",0\n", ", No\n").replace(",1\n", ",yes\n"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_gives_the_clean_result(read, form):
    assert_clean(read(TEXTS[form], t="t"))


@pytest.mark.parametrize("name", ["Größe", "élève", "año", "Œuvre en €"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_western_names_need_no_option(read, name, encoding):
    columns = read(CLEAN.replace("y", name).encode(encoding), y=name.upper(), t="t")
    assert_clean(columns)
    assert columns.names["y"] == name
    assert ("read as cp1252" in " ".join(columns.notes)) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "page"), [("доход", "cp1251"), ("płeć", "cp1250"), ("所得", "cp932")]
)
def test_another_code_page_must_be_named_only_if_its_letters_are_typed(read, name, page):
    content = CLEAN.replace("t", name).encode(page)
    assert read(content).y.tolist() == [1234.5, -2.25, 3]
    with pytest.raises(InputError, match=f"Unknown column '{name}'.* not UTF-8.* encoding="):
        read(content, t=name)
    assert_clean(read(content, t=name, encoding=page))
    with pytest.raises(InputError, match=r"data on both sides\.$"):
        read(content, cutoff="60")


def test_a_file_that_is_marked_as_utf_8_must_be_that(read):
    content = CLEAN.encode("utf-8-sig") + "1,2,Köln\n".encode("cp1252")
    with pytest.raises(InputError, match=f"not valid utf-8 in line {CLEAN.count(chr(10)) + 1}"):
        read(content)


def test_labels_in_another_code_page_are_never_misread_in_silence(tmp_path):
    def columns(encoding=None, **further):
        options = ReadOptions(encoding=encoding)
        return read_columns(tmp_path / "d", "y", "x", None, "50", options, Further(**further))

    # Their bytes differ only in what cp1252 takes for a soft hyphen and a space.
    FRAME.assign(group=[*"あくあ"]).to_csv(tmp_path / "d", encoding="cp932", index=False)
    assert "encoding=" in columns(clusters="group").warnings[0]
    assert columns("cp932", clusters="group").clusters.tolist() == [*"あくあ"]
    with pytest.raises(InputError, match=r"Unknown value of 'group' 'く'.* encoding="):
        columns(where="group != く")

    FRAME.assign(group=[*"高国高"]).to_csv(tmp_path / "d", encoding="cp932", index=False)
    found = columns(clusters="group")
    assert (pd.factorize(found.clusters)[0].tolist(), found.warnings) == ([0, 1, 0], ())


@pytest.mark.parametrize(
    ("actual", "typed", "is_overruled"),
    [
        ("utf-8-sig", "cp1252", True),
        ("utf-16", "utf-8", True),
        ("utf-8-sig", "utf-8-sig", False),
        ("utf-16", "utf-16", False),
        ("utf-16-be", "utf-16-be", False),
        ("latin-1", "latin1", False),
    ],
)
def test_only_a_byte_order_mark_overrules_the_option(read, actual, typed, is_overruled):
    columns = read(CLEAN.replace("y", "año").encode(actual), y="año", t="t", encoding=typed)
    assert_clean(columns)
    assert len(columns.notes) == is_overruled


WRITERS = {
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "118.dta": lambda frame, path: frame.to_stata(path, version=118),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "rds": lambda frame, path: r_writer().write_rds(path, frame),
    "rda": lambda frame, path: r_writer().write_rda(path, {"other": frame[["y"]], "pupils": frame}),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_binary_formats_whole_and_cut_off(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](FRAME, path)
    assert_clean(read_columns(path, "Y", "x", "t", "50"))
    whole = path.read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 17):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut off"):
            read_columns(path, "y", "x", "t", "50")


@pytest.mark.parametrize("suffix", ["dta", "parquet", "feather"])
def test_single_precision_is_read_as_the_decimals_it_stands_for(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](pd.DataFrame({"y": 0.1, "x": [0.6, 0.7, 0.8]}, dtype="float32"), path)
    columns = read_columns(path, "y", "x", "x>0.6", "0.7")
    assert columns.x.tolist() == [-0.1, 0, 0.1]
    assert columns.t.tolist() == [0, 1, 1]


@pytest.mark.parametrize("suffix", ["dta", "xlsx", "parquet"])
def test_stored_dates(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    days = pd.to_datetime(["2024-02-28", None, "2024-03-02"])
    WRITERS[suffix](FRAME.assign(x=days), path)
    columns = read_columns(path, "y", "x", None, "2024-03-01")
    assert (columns.x.tolist(), columns.cutoff) == ([-2, 1], None)
    assert columns.dropped == {"missing x": 1}


def test_stata_labels(tmp_path):
    path = tmp_path / "data.dta"
    frame = FRAME.assign(a=[2, 1, 1], b=[1, 2, 2], c=[0, 1, 1])
    labels = {"a": {1: "Yes", 2: "No"}, "b": {1: "Old", 2: "New"}, "c": {0: "Old", 1: "New"}}
    frame.to_stata(path, value_labels=labels)
    assert_clean(read_columns(path, "y", "x", "a", "50"))
    assert "'New' counts as treated" in read_columns(path, "y", "x", "c", "50").notes[0]
    assert_clean(read_columns(path, "y", "x", "b", "50", ReadOptions(treated_value="new")))
    with pytest.raises(InputError, match=r"1 = Old.*treated_value="):
        read_columns(path, "y", "x", "b", "50")


def test_stata_extended_missing_values(tmp_path):
    path = tmp_path / "data.dta"
    FRAME.assign(y=np.array([1, 77, 3], dtype="int8")).to_stata(path, write_index=False)
    head, _, tail = path.read_bytes().rpartition(bytes([77]))
    path.write_bytes(head + bytes([102]) + tail)  # .a
    columns = read_columns(path, "y", "x", None, "50")
    assert (columns.y.tolist(), columns.dropped) == ([1, 3], {"missing y": 1})


def test_r_factors_are_read_by_label(tmp_path):
    path = tmp_path / "data.rds"
    factors = {"x": pd.Categorical(["49.9", "50", "50.1"]), "t": pd.Categorical([*"NYY"])}
    r_writer().write_rds(path, FRAME.assign(**factors))
    assert_clean(read_columns(path, "y", "x", "t", "50"))


def test_excel_sheets_and_numbers_stored_as_text(tmp_path):
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path) as book:
        FRAME.to_excel(book, sheet_name="First")
        FRAME.assign(y=["1.234,5", -2.25, " 3"]).to_excel(book, sheet_name="Second")
    with pytest.raises(InputError, match=r"'First', 'Second'.* sheet="):
        read_columns(path, "y", "x", "t", "50")
    assert_clean(read_columns(path, "y", "x", "t", "50", ReadOptions(sheet="second")))


def test_dropped_rows_are_counted_once_by_reason(read):
    columns = read(CLEAN + "NA,1,0\n\n#N/A,.,1\n1,,0\n1,2,.a\n-99,2,1\n", t="t", missing="-99")
    assert_clean(columns)
    assert columns.dropped == {
        "empty in every column used": 1,
        "missing y": 3,
        "missing x": 1,
        "missing t": 1,
    }


@pytest.mark.parametrize(
    ("x", "cutoff", "expected"),
    [
        ([0.2, 0.1 + 0.2, 0.3, 0.29999999999999993, 0.4], "0.3", [-0.1, 0, 0, 0, 0.1]),
        ([-0.1, 0.3 - 0.1 - 0.2, 50.1 - 50], "0", [-0.1, 0, 0.1]),
        ([".60000002", ".69999999", ".80000001"], "0.7", [-0.1, 0, 0.1]),
        (np.float32([0.6, 0.7, 0.8]).astype(float), "0.7", [-0.1, 0, 0.1]),
        (["0.2", "0.29999999", "0.3"], "0,3", [-0.1, -1e-8, 0]),
        ([1e15 - 1, 1e15, 1e15 + 1], "1e15", [-1, 0, 1]),
    ],
)
def test_rounding_moves_nothing_across_the_cutoff(x, cutoff, expected):
    assert distances(x, cutoff) == expected


def test_twelfths_keep_their_ties_and_symmetry():
    months = np.arange(-200, 201)
    x = np.array(distances(np.append(50 + months / 12, (600 + months) * (1 / 12)), "50"))
    assert x[:401].tolist() == x[401:].tolist() == (-x[:401][::-1]).tolist()
    np.testing.assert_allclose(x[:401], months / 12, atol=1e-13)


def test_continuous_values_are_left_alone():
    x = np.random.default_rng(0).normal(size=5000)
    assert distances(x, "0") == x.tolist()


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (["2024-01-31", "2024-02-02 12:00"], {}),
        (["31.01.2024", "2.2.2024 12:00"], {}),
        (["1/31/2024", "2/2/2024 12:00 PM"], {}),
        (["31jan2024", "February 2, 2024 12:00:00"], {}),
        (["2024-01-31T00:00Z", "2024-02-02T12:00Z"], {}),
        (["31/01/24 00", "02/02/24 12"], {"date_format": "%d/%m/%y %H"}),
        ([date(2024, 1, 31), pd.Timestamp("2024-02-02 12:00")], {}),
    ],
)
def test_dates_are_days_from_the_cutoff(x, options):
    assert distances(x, "2024-02-01", **options) == [-1, 1.5]


def test_options_settle_what_is_ambiguous(read):
    numbers, days = "y;x\n1.234;49\n2;51\n", "y,x\n1,01/02/2024\n2,03/04/2024\n"
    assert read(numbers, decimal="comma").y[0] == 1234
    assert read(numbers, decimal="point").y[0] == 1.234
    assert read(numbers.replace(";", ",")).y[0] == 1.234
    assert read(numbers.replace("49", "49,5")).y[0] == 1234
    assert read(days, cutoff="2024-03-01", date_format="dmy").x.tolist() == [-29, 33]
    assert read(days, cutoff="2024-03-01", date_format="mdy").x.tolist() == [-59, 3]
    assert_clean(read(CLEAN[6:], y="1", x="2", t="3", header_row="0"))
    assert read("y,x,t\n1,49,b\n2,51,a\n", t="t", treated_value="A").t.tolist() == [0, 1]


def test_expressions_yield_to_columns_of_that_name(read):
    text = "w,x,age,age>14\n1,49,14,5\n10,51,15,6\n1,52,,7\n"
    columns = read(text, y="log(W)", t="age >= 15")
    assert (columns.y.tolist(), columns.t.tolist()) == ([0, np.log(10)], [0, 1])
    assert columns.names == {"y": "log(w)", "x": "x", "t": "age>=15"}
    assert read(text, y="w", t="age>14").t.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", {}, "is empty"),
        ("\n\n", {}, "is empty"),
        ("y,x\n", {}, "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not text"),
        (CLEAN.encode("utf-16")[:-1], {}, "cut off"),
        (CLEAN.encode("utf-16-le"), {}, "without a byte-order mark, give encoding="),
        (CLEAN.replace("t", "é").encode("cp1252"), {"encoding": "utf-8"}, "not valid utf-8"),
        (CLEAN[6:], {}, "header_row=0"),
        (CLEAN.replace("y", "income"), {"y": "incme"}, "Did you mean 'income'"),
        (CLEAN.replace("t", "x"), {}, "Columns 2 and 3 are both named 'x'"),
        ("Title\n" + CLEAN + "  \nabc,1,0\n", {}, "Row 7 of column 'y' holds 'abc'"),
        (CLEAN + "-Inf,1,0\n", {}, "Row 5 .* infinite"),
        (CLEAN + "1e999,1,0\n", {}, "Row 5 .* infinite"),
        (CLEAN + "4,5", {}, "Row 5 has 2 .* cut off"),
        (CLEAN + "4,5,5,1\n", {}, "Row 5 has 4"),
        (CLEAN + '4,5,"1\n4,5,1\n', {}, "never closed"),
        ("id,y,x\na,1,49\nb,2,51\nTotal,3,100\n", {}, "summary"),
        (EUROPEAN + "1.5;1;0\n", {}, "Row 5 .* one mark"),
        ("y;x\n1.234;49\n2;51\n", {}, "Row 2 .*'1.234'.* decimal="),
        ('y,x\n"1,234",49\n2,51\n', {}, "decimal="),
        (CLEAN, {"cutoff": "60"}, "outside the data: 'x' runs from 49.9 to 50.1"),
        (CLEAN, {"cutoff": "49.9"}, "outside the data"),
        (CLEAN, {"cutoff": "1,000"}, "decimals or thousands"),
        (CLEAN, {"cutoff": "nan"}, "not a number or a date"),
        (CLEAN, {"cutoff": "2024-01-01"}, "the cutoff is a date"),
        (CLEAN, {"y": "log(y)"}, "Row 3 .* no logarithm"),
        (CLEAN, {"t": "x>__import__('os')"}, "comparison with a number"),
        (CLEAN, {"sep": "semicolom"}, "Did you mean 'semicolon'"),
        (CLEAN, {"encoding": "hex"}, "Unknown encoding"),
        (CLEAN, {"header_row": "-1"}, "not a row number"),
        (CLEAN, {"header_row": "9"}, "past the last row"),
        (CLEAN, {"sheet": "1"}, "does not apply"),
        ("y,x\n,49\nNA,51\n", {}, "'y' has no values"),
        ("y,x,t\n1,49,b\n2,51,a\n", {"t": "t"}, "treated_value="),
        ("y,x,t\n1,49,no\n2,51,yes\n3,52,?\n", {"t": "t"}, "Row 4 .* neither"),
        ("y,x\n1,01/02/2024\n2,03/04/2024\n", {"cutoff": "2024-03-01"}, "date_format=dmy"),
        ("y,x\n1,13/02/24\n2,13/04/24\n", {"cutoff": "2024-03-01"}, "two digits"),
        ("y,x\n1,2024-02-30\n2,2024-04-01\n", {"cutoff": "2024-03-01"}, "Row 2 .* not a date"),
        ("y,x\n1,2024-02-01\n", {"cutoff": "01/03/2024"}, "day or the month first"),
        ("y,x\n1,2024-02-01\n", {}, "cutoff 50 is a number"),
    ],
)
def test_refusals_name_the_cause(read, content, arguments, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content, **arguments)
    assert "\n" not in str(refusal.value)


def test_missing_and_oversized_files(read, tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="the limit for text files"):
        read(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 'data\.txt'"):
        read_columns(tmp_path / "dat.txt", "y", "x", None, "0")
    with pytest.raises(InputError, match="is a folder"):
        read_columns(tmp_path, "y", "x", None, "0")


def test_stata_years_stay_numbers(tmp_path):
    path = tmp_path / "data.dta"
    years = pd.to_datetime(["1989-01-01", "1990-01-01", "1992-01-01"])
    FRAME.assign(x=years).to_stata(path, convert_dates={"x": "ty"})
    assert read_columns(path, "y", "x", None, "1990").x.tolist() == [-1, 0, 2]


@pytest.mark.parametrize(("kind", "day"), [("Date", 1), ("POSIXct", 86400)])
def test_r_dates(tmp_path, kind, day):
    path = tmp_path / "data.rds"
    frame = FRAME.assign(x=np.array([19781, np.nan, 19784]) * day)
    rdata = r_writer()
    stored = rdata.conversion.convert_python_to_r_data(frame)
    stored.object.value[
        1
    ].attributes = rdata.conversion.ConverterFromPythonToR().convert_to_r_attributes(
        {"class": kind}
    )
    stored.object.value[1].info.attributes = stored.object.value[1].info.object = True
    rdata.unparser.unparse_file(path, stored, file_type="rds")
    assert read_columns(path, "y", "x", None, "2024-03-01").x.tolist() == [-2, 1]

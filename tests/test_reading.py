"""Files as people save them: each form of a file gives the same numbers, or a message that names the cause."""

import csv
import io
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedform.derivations.source import Source
from closedform.runtime.errors import InputWarning, ModelError
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.expressions.parser import parse
from closedform.runtime.parameter_files import read_parameters
from closedform.runtime.reading.tables import open_table

pytestmark = pytest.mark.filterwarnings("error::closedform.runtime.errors.InputWarning")


def spelled(value, mark=".", gap=""):
    return f"{value:,}".translate({44: gap, 46: mark}) if not isinstance(value, str) else value


def delimited(rows, delimiter=",", mark=".", gap="", end="\n", above="", encoding="utf-8", **options):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end, **options)
    writer.writerows([spelled(cell, mark, gap) for cell in row] for row in rows)
    return (above + text.getvalue()).encode(encoding)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


FORMS = {
    "plain.csv": delimited,
    "byte-order-mark.csv": lambda rows: delimited(rows, encoding="utf-8-sig"),
    "utf-16.txt": lambda rows: delimited(rows, "\t", end="\r\n", encoding="utf-16"),
    "utf-16-unmarked.csv": lambda rows: delimited(rows, encoding="utf-16-le"),
    "utf-16-big-endian.csv": lambda rows: delimited(rows, encoding="utf-16-be"),
    "utf-32.csv": lambda rows: delimited(rows, encoding="utf-32"),
    "windows-1252.csv": lambda rows: delimited(rows, encoding="cp1252"),
    "mac-roman.csv": lambda rows: delimited(rows, end="\r", encoding="mac_roman"),
    "dos.csv": lambda rows: delimited(rows, encoding="cp850"),
    "crlf.csv": lambda rows: delimited(rows, end="\r\n"),
    "tabs.tsv": lambda rows: delimited(rows, "\t"),
    "bars.csv": lambda rows: delimited(rows, "|"),
    "semicolons.csv": lambda rows: delimited(rows, ";"),
    "decimal-commas.csv": lambda rows: delimited(rows, ";", ","),
    "quoted-decimal-commas.csv": lambda rows: delimited(rows, ",", ","),
    "thousands-commas.csv": lambda rows: delimited(rows, gap=","),
    "thousands-points.csv": lambda rows: delimited(rows, ";", ",", "."),
    "thousands-spaces.csv": lambda rows: delimited(rows, ";", ",", "\u202f"),
    "thousands-apostrophes.csv": lambda rows: delimited(rows, ";", ".", "'"),
    "all-quoted.csv": lambda rows: delimited(rows, ";", quoting=csv.QUOTE_ALL),
    "sep-line.csv": lambda rows: delimited(rows, ";", above="sep=;\n"),
    "empty-rows.csv": lambda rows: delimited(rows, end="\n\n,,\n", above="\n \n"),
    "empty-columns.csv": lambda rows: delimited([["", *row, "", ""] for row in rows]),
    "title.csv": lambda rows: delimited(rows, above="Costs, as of March; draft\nSource: accounts\n\n"),
    "padded-title.csv": lambda rows: delimited(rows, ";", ",", above="Kosten, Stand 2024;;\n;;\n"),
    "book.xlsx": lambda rows: workbook(Sheet1=rows),
    "title.xlsx": lambda rows: workbook(Sheet1=[["Costs"], [], *([None, *row] for row in rows)]),
    "second-sheet.xlsx": lambda rows: workbook(Notes=[["Read me"]], Costs=rows),
    "numbers-as-text.xlsx": lambda rows: workbook(S=[[spelled(cell, ",", ".") for cell in row] for row in rows]),
}


def saved(tmp_path, content, name="t.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


def column(path, name="x", size=2):
    return [value for rows in open_table(path, [name]).chunks(size) for value in rows.numbers(name)[0].tolist()]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_gives_the_same_rows(tmp_path, form):
    rows = [["label", "größe", "c"], ["low", 1250, 0.125], ["a, b; c", 1234567.5, -2], ["high", 812, 1.375]]
    path = saved(tmp_path, FORMS[form](rows), form)
    table = open_table(path, ["größe", "c"])
    assert (table.names, table.count()) == (rows[0], 3)
    assert column(path, "größe") == [1250, 1234567.5, 812]
    (chunk,) = table.chunks(skip=1)
    assert chunk.texts("label") == ["a, b; c", "high"]
    assert list(map(Fraction, chunk.numerals("c"))) == [-2, Fraction(11, 8)]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_parameter_file_gives_the_same_values(tmp_path, form):
    values = {"größe": 12500.5, "c": -0.1, "p": 3}
    pairs = [list(pair) for pair in values.items()]
    for rows in (pairs, [["name", "value"], *pairs], [["Name", "Wert"], *pairs], [list(values), values.values()]):
        read = read_parameters(saved(tmp_path, FORMS[form]([list(row) for row in rows]), form), names=values)
        assert {name: float(to_number(text, name)) for name, text in read.items()} == values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1,5\n2\n1.250,25\n", [1.5, 2, 1250.25]),
        ('x\n"1,500"\n2\n3\n"1,250,000"\n', [1500, 2, 3, 1250000]),
        ("x\n1.500\n2.250\n", [1.5, 2.25]),
        ("x;y\n1.500;0,5\n", [1500]),
        ("decimal=,\nx;y\n1.500;1\n", [1500]),
        ("decimal=.\nx\ty\n1,500\t1\n", [1500]),
        ('x\n5%\n"$1,200.50"\n−3\n1.5E+03\n1/4\n"1,23,456"\n', [0.05, 1200.5, -3, 1500, 0.25, 123456]),
        ("x;y\n4,50 €;1\n12,5 %;1\n1,5E-03;1\n", [4.5, 0.125, 0.0015]),
        ("x\nhour,x\n1,7\n", [7]),
        ("Year,2020\nx,y\n7,1\n", [7]),
    ],
)
def test_numbers_are_read_as_they_were_meant(tmp_path, text, expected):
    assert column(saved(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "expected"), [('x,y\n"1,500",1\n', 1500), ("x;y\n1,500;1\n", 1.5), ("x\ty\n1.500\t1\n", 1.5)]
)
def test_a_number_that_only_custom_decides_is_read_with_a_warning(tmp_path, text, expected):
    with pytest.warns(InputWarning, match=r"line 2: '1.500' could be .* or 1.*separate thousands"):
        assert column(saved(tmp_path, text)) == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1.500;1\n", "line 2: the number is ambiguous: '1.500' could be 1.500 or 1500"),
        ("x\ty\n1,500\t1\n", "ambiguous"),
        ("x\n1,500\n", "ambiguous"),
        ('x,y\n1.500,"2,5"\n', "ambiguous"),
        ("x,x\n1,2\n", "given twice"),
        ("1,2\n3,4\n", "no header"),
        ("Title\nload,y\n1,2\n", "line 2: there is no column 'x'\nThe columns are: load, y"),
        ('x,y\n1,"a\n2,b\n', "line 2: this is not valid CSV"),
        ("\n,,\n", "empty"),
        ("x,ä\n1,2\n".encode() + b"\xe4,3\n", "line 3: the text is UTF-8 elsewhere"),
        ("x\n1\n".encode("utf-16")[:-1], "begins as utf-16"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (lambda: "x\n" + "1" * 2_000_000, "a line has"),
        (lambda: workbook(A=[["x"], [1]], B=[["x"], [2]]), "any of the sheets A, B"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ModelError, match=message):
        column(saved(tmp_path, content() if callable(content) else content))


def test_a_bad_cell_or_row_gets_a_reason_and_the_others_are_read(tmp_path):
    lines = ["x;y", "1,5;1", "2.5;1", ";1", "inf;1", "2024-03-01;1", "(5);1", "1;2;3", "1.000/2;1", "4;1"]
    (rows,) = open_table(saved(tmp_path, "\n".join(lines)), ["x"]).chunks()
    values, reasons = rows.numbers("x")
    np.testing.assert_equal(values, [1.5, *[np.nan] * 7, 4])
    words = ["decimal comma of '1,5' in line 2", "blank", "inf", "2024", "brackets", "3 cells", "thousands"]
    assert all(word in reasons[row] for row, word in enumerate(words, 1))
    with pytest.raises(ModelError, match="line 8: the rows differ in length"):
        rows.numerals("y")


def test_a_worksheet_can_be_named_and_a_formula_with_no_result_is_reported(tmp_path):
    saved(tmp_path, workbook(A=[["x"], [1]], B=[["x"], [2.125]]), "b.xlsx")
    assert column(tmp_path / "b.xlsx#B") == [2.125]
    with pytest.warns(InputWarning, match="no stored result"):
        column(saved(tmp_path, workbook(A=[["x"], ["=1+1"]])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c,2,5\np,3,5\n", "several numbers"),
        ("p,3\nc,2,5\n", "differ in length"),
        ("p;1.5\nc;2,5\n", "does not fit the decimal point"),
        ("c,3/4/2024\n", "looks like a date"),
    ],
)
def test_a_doubtful_parameter_file_is_refused(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        read_parameters(saved(tmp_path, text), names=["p", "c"])


def test_a_misspelt_first_setting_is_not_taken_for_a_title(tmp_path):
    assert read_parameters(saved(tmp_path, "Title\nunit cost,4\np,3\n"), names="pc") == {"unit cost": "4", "p": "3"}


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        ("cp1252", "Größe in €, café × 2"),
        ("cp1251", "Стоимость электроэнергии в часы пиковой нагрузки"),
        ("cp1253", "Κόστος ηλεκτρικής ενέργειας στις ώρες αιχμής"),
        ("cp932", "ピーク時の電力料金と発電容量のモデル"),
    ],
)
def test_a_model_file_in_a_legacy_code_page_is_read_with_a_warning(tmp_path, encoding, title):
    path = saved(tmp_path, f'title = "{title}"\r\n[parameters]\r\nc = 1\r\n'.encode(encoding), "m.toml")
    with pytest.warns(InputWarning, match=f"line 1: .* read as {encoding}"):
        assert Source.find(path).primitives().title == title


def test_a_model_file_may_hold_typographic_quotes_and_minus_signs():
    model = Source("m", "m", 'title = "“a” − b"\nassume = [“c ≤ 0”]\n[parameters]\nc\u00a0= −4\n').primitives()
    assert (model.title, str(model.assume[0]), str(model.parameters["c"])) == ("“a” − b", "c <= 0", "-4")
    for line in ("c = 4,5", 'c = "4,5"', "c = 1,000"):
        with pytest.raises(ModelError, match="decimal point and no thousands separator"):
            Source("m", "m", f"[parameters]\n{line}\n").primitives()


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("(p − c) × q ≤ 2·b ÷ 3", "(p - c)*q <= 2*b/3"),
        ("a ≥ 0 ∧ ¬ b ≠ 1 ⇒ a ⩽ b ∨ a – b > 0", "a >= 0 and not b != 1 implies a <= b or a - b > 0"),
        ("−x² + 1.5×10⁻³ + ½⋅√y + √(x + 1)", "-x^2 + 1.5*10^-3 + (1/2)*sqrt(y) + sqrt(x + 1)"),
        ("𝔼[𝑝\u200b ∗ 𝛼]\u00a0+ 1", "E[p*α] + 1"),
        ("f(“a–b.csv”, 'm² × 2')", "f('a–b.csv', \"m² × 2\")"),
    ],
)
def test_a_pasted_formula_is_the_typed_one(pasted, typed):
    assert parse(pasted, "here") == parse(typed, "here")


@pytest.mark.parametrize("pasted", ["√2x", "√x²", "1½", "a ± b"])
def test_a_pasted_formula_with_two_readings_is_refused(pasted):
    with pytest.raises(ModelError, match="unexpected"):
        parse(pasted, "here")


@given(
    st.lists(st.decimals(-(10**7), 10**7, places=3).map(lambda value: value.normalize() + 0), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
)
def test_no_convention_is_misread_silently(tmp_path_factory, values, delimiter, convention):
    content = delimited([["x", "y"], *([value, 1] for value in values)], delimiter, *convention)
    if (delimiter, convention) != (",", (",", ".")):  # that file can equal a plain CSV byte for byte
        try:
            assert column(saved(tmp_path_factory.getbasetemp(), content)) == list(map(float, values))
        except (InputWarning, ModelError) as doubt:
            assert "may mark decimals or separate thousands" in str(doubt)


@given(st.binary(max_size=60) | st.text('x,;\t"\n\r 1.5e-%', max_size=60).map(str.encode))
def test_any_bytes_give_rows_or_a_clean_refusal(tmp_path_factory, content):
    path: Path = saved(tmp_path_factory.getbasetemp(), content)
    for read in (lambda: len(column(path)), lambda: len(read_parameters(path, names="x"))):
        with warnings.catch_warnings(action="ignore"):
            try:
                assert read() <= len(content)
            except ModelError as error:
                assert error.place.startswith(str(path)) and error.remedy

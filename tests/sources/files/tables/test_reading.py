import bz2
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import Form, column_names, form, read_table

PLAIN = "time,usina,potência\n2024-03-13 23:00,São João,1234.5\n2024-03-14 00:00,São João,-0.25\n"
HEADER, FIRST, SECOND = PLAIN.splitlines(keepends=True)
COLUMNS = ["time", "usina", "potência"]
FRAME = pd.read_csv(io.StringIO(PLAIN), parse_dates=["time"])
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, **options)
    return buffer.getvalue()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def table_of(folder, content, columns=COLUMNS, where=None, **keys):
    path = folder / "export.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, columns, where=where, form=Form(settable=True, **keys))


FORMS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "latin-1": PLAIN.encode("latin-1"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "quoted thousands": PLAIN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": PLAIN.replace("1234.5", '"1.234,5"').replace("-0.25", '"-0,25"'),
    "title": 'Report; 3" panels\nExported:,2024-03-15\n\n' + PLAIN,
    "blank rows": HEADER + "\n" + FIRST + "  \n,,\n" + SECOND + "\n",
    "units and total": HEADER + ",,kW\n" + FIRST + SECOND + "Total,,1234.25 kW\n",
    "joined exports": HEADER + FIRST + HEADER + SECOND,
    "comments": "# logger 7\n# " + HEADER + FIRST + "# restarted\n" + SECOND,
    "case": HEADER.upper() + FIRST + SECOND,
    "wrapped header": 'time,usina,potência,"a\nnote"\n' + FIRST + SECOND,
    "old mac": PLAIN.replace("\n", "\r"),
    "windows": PLAIN.replace("\n", "\r\n"),
    "spaces": PLAIN.replace(",", ", ").replace("São João", '"São João"'),
    "trailing delimiter": HEADER + (FIRST + SECOND).replace("\n", ",\n"),
    "padding": PLAIN + "\0" * 50,
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "bzip2": bz2.compress(PLAIN.encode()),
    "zip": zipped(export=PLAIN),
    "parquet": FRAME.set_index("time").astype({"usina": "category"}).to_parquet(),
    "xlsx": workbook({"notes": pd.DataFrame({"by": ["SCADA"]}), "data": FRAME}, startrow=2),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_values(tmp_path, name):
    table = table_of(tmp_path, FORMS[name])
    table = table.take(table.times("time", "UTC").notna())
    assert list(table.times("time", "UTC")) == list(FRAME["time"].dt.tz_localize("UTC"))
    assert list(table.numbers("potência")) == [1234.5, -0.25]
    assert list(table.text("usina")) == ["São João"] * 2
    assert len([name for name in column_names(table.path) if name]) in (3, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(PLAIN.encode())[:-12], "damaged or cut short"),
        (FORMS["parquet"][:-30], "damaged or cut short"),
        (FORMS["xlsx"][:-30], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (bytes(range(256)) * 4, "not a table"),
        (zipped(a=PLAIN, b=PLAIN), "holds 2 files"),
        (workbook({"north": FRAME, "south": FRAME}), "`sheet`"),
        (PLAIN.replace("potência", "potenzia"), "did you mean 'potenzia'"),
        (PLAIN.replace("usina,", "usina,time,"), "2 columns are named 'time'"),
        (PLAIN.replace("1234.5", "1234,5"), "line 2: 4 cells under a header of 3"),
        (HEADER + "\n" + FIRST + SECOND.replace("-0.25", "off"), "line 4: 'off'.*missing_values"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, message):
    with pytest.raises(UserError, match=f"export.dat.*{message}"):
        table_of(tmp_path, content).numbers("potência")


def test_settings_settle_what_cannot_be_detected(tmp_path):
    two = workbook({"north": FRAME, "south": FRAME.assign(potência=1.234)})
    assert list(table_of(tmp_path, two, sheet="South").numbers("potência")) == [1.234] * 2
    cyrillic = "время,мощность\n2024-01-01,3\n".encode("cp1251")
    with pytest.raises(UserError, match="set `encoding`"):
        table_of(tmp_path, cyrillic, ["мощность"])
    assert table_of(tmp_path, cyrillic, ["мощность"], encoding="cp1251").numbers("мощность")[0] == 3


@pytest.mark.parametrize(("mark", "other"), [(",", "."), (".", ",")])
def test_three_decimals_may_be_thousands(tmp_path, mark, other):
    text = f"a;b\n987;1\n1{mark}234;2\n"
    with pytest.raises(UserError, match=r"line 3.*Set decimal"):
        table_of(tmp_path, text, ["a"]).numbers("a")
    assert table_of(tmp_path, text, ["a"], decimal=mark).numbers("a")[1] == 1.234
    assert table_of(tmp_path, text, ["a"], decimal=other).numbers("a")[1] == 1234
    assert table_of(tmp_path, text + f"5;0{other}5\n", ["a"]).numbers("a")[1] == 1234


def test_missing_markers_are_null_and_zero_is_not(tmp_path):
    cells = ["NAN", "#N/A", "-", "-9999", "-999.0", "inf", "Bad", "65535", "0E-8"]
    text = "a,b\n" + "".join(f"{cell},1\n" for cell in cells)
    values = table_of(tmp_path, text, ["a"], missing_values=("bad", 65535)).numbers("a")
    np.testing.assert_array_equal(values, [np.nan] * 8 + [0])


def test_a_row_filter_ignores_case_and_padding_and_other_rows_faults(tmp_path):
    text = PLAIN + "never,Other,broken\n"
    table = table_of(tmp_path, text, where={"usina": [" SAO JOAO"]})
    assert list(table.numbers("potência")) == [1234.5, -0.25]


def test_a_row_of_units_is_not_data(tmp_path):
    table = table_of(tmp_path, "Time Stamp,ghi\nUTC,W/m2\n2024-01-01,5\n", ["timeStamp", "ghi"])
    assert list(table.numbers("ghi")) == [5]


def test_a_stray_quote_does_not_swallow_the_rows_after_it(tmp_path):
    table = table_of(tmp_path, 'a,note\n1,"open\n2,x\n3,y\n', ["a"])
    assert list(table.numbers("a")) == [1, 2, 3]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(a=data)])
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(form, "MAX_BYTES", 10_000)
    assert len(table_of(tmp_path, pack((HEADER + FIRST * 200).encode()))) == 200
    with pytest.raises(UserError, match="over the limit"):
        table_of(tmp_path, pack((HEADER + FIRST * 400).encode()))


def test_too_many_columns_are_refused(tmp_path):
    with pytest.raises(UserError, match="limit of 5,000 columns"):
        table_of(tmp_path, ",".join(f"c{n}" for n in range(6000)) + "\n1\n", ["c1"])


@seeded
@given(
    values=st.lists(st.floats(-900, 1e7), min_size=1, max_size=12),
    decimals=st.integers(0, 4),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_numbers_are_read_right_or_refused(
    tmp_path_factory, values, decimals, marks, delimiter, encoding
):
    swap = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [f"{value:,.{decimals}f}".translate(swap) for value in values]
    text = pd.DataFrame({"é": "x", "a": cells}).to_csv(sep=delimiter, index=False)
    folder = tmp_path_factory.mktemp("numbers")
    expected = [round(value, decimals) for value in values]
    stated = table_of(folder, text.encode(encoding), ["a"], decimal=marks[0])
    assert list(stated.numbers("a")) == expected
    if marks == ",." and delimiter in ",|" and decimals == 0:
        return  # between commas, a bare 1.234 is taken as a fraction
    try:
        assert list(table_of(folder, text.encode(encoding), ["a"]).numbers("a")) == expected
    except UserError as error:
        assert "Set decimal" in str(error)


@settings(seeded, max_examples=150)
@given(
    st.sampled_from(sorted(FORMS)), st.integers(0, 10**6), st.binary(max_size=6), st.integers(0, 9)
)
def test_damage_gives_a_message_and_never_a_crash(tmp_path_factory, name, at, noise, cut):
    content = FORMS[name] if isinstance(FORMS[name], bytes) else FORMS[name].encode()
    at %= len(content)
    try:
        table = table_of(
            tmp_path_factory.mktemp("damage"), content[:at] + noise + content[at + cut :]
        )
        assert len(table.times("time", "Europe/Berlin")) == len(table.numbers("potência"))
    except UserError as error:
        assert "export.dat" in str(error)

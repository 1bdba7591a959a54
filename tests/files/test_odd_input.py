"""Damaged and unusual input gives the right result, or an error that names its cause."""

import bz2
import io
import lzma
import re
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from propcore._cli import main

from .commands import answer, in_a_folder, refusal, run  # noqa: F401

TOP, BOTTOM = b"lot,defectives,inspected\na,1,10\nb,2,40\n", b"c,3,100\n"
RATES = [0.1, 0.05, 0.03]


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_long_padding_does_not_end_an_archive(packer):
    Path("in").write_bytes(packer.compress(TOP) + bytes(3 << 20) + packer.compress(BOTTOM))
    assert answer("chart in")["values"] == RATES


@pytest.mark.parametrize(
    ("offset", "byte", "cause"),
    [(6, 200, "rare kind of zip"), (46, 0, "damaged or truncated"), (46, 255, "is unreadable")],
)
def test_a_damaged_list_of_a_zips_members(offset, byte, cause):
    content = bytearray(zipped({"é.csv": TOP}))
    content[content.index(b"PK\x01\x02") + offset] = byte
    Path("in.zip").write_bytes(content)
    assert cause in refusal("chart in.zip")


def test_a_truncated_zip_is_not_called_a_workbook():
    Path("download").write_bytes(zipped({"lots.csv": TOP})[:60])
    assert "damaged or truncated zip file" in refusal("chart download")


@pytest.mark.parametrize("options", ["", "--outcome bad --group lot --frequency 1"])
def test_a_miscounted_parquet_file_is_never_a_shorter_table(options):
    table = pa.table({"lot": ["a", "b"] * 23, "bad": [0, 1] * 23, "size": [9] * 46})
    pq.write_table(table, "in", row_group_size=23, store_schema=False, write_statistics=False)
    content, messages = Path("in").read_bytes(), ""
    for count in re.finditer(rb"\x16\x2e", content):  # 23, as the footer spells it
        Path("in").write_bytes(content[: count.start()] + b"\x16\x14" + content[count.end() :])
        status, _, notes = run(f"chart in {options}")
        assert ("46 rows used" if status == 0 else "damaged Parquet file") in notes
        messages += notes
    assert "it lists 46 rows, but holds 33" in messages


@pytest.mark.skipif(not hasattr(pa, "decimal64"), reason="this pyarrow has no narrow decimals")
@pytest.mark.parametrize(
    "other",
    [
        pa.array([b"x"] * 4, pa.binary_view()),
        pa.array([{"a": "x"}] * 4, pa.struct({"a": pa.string_view()})),
    ],
)
def test_parquet_types_that_arrow_cannot_select_or_hash(other):
    gauge = pa.array(map(Decimal, "2212"), pa.decimal64(5, 1))
    columns = {"lot": list("abxc"), "defectives": [1, 2, 9, 3], "inspected": [10, 40, 9, 100]}
    pq.write_table(pa.table(columns | {"gauge": gauge, "other": other}), "in")
    assert answer("chart in --where gauge=2")["values"] == RATES


def test_a_log_in_a_folder_whose_files_differ_in_a_type():
    Path("log").mkdir()
    pq.write_table(pa.table({"line": [1, 2], "failed": [True, True]}), "log/a")
    pq.write_table(pa.table({"line": [1.0, 2.0], "failed": [False, True]}), "log/b")
    assert answer("chart log --outcome failed --group line")["values"] == [0.5, 1]
    pq.write_table(pa.table({"line": [2**60 + 1], "failed": [True]}), "log/c")
    assert "'line' holds int64 that" in refusal("chart log --outcome failed --group line")


def edited_workbook(old, new):
    book = openpyxl.Workbook()
    for row in [("lot", "defectives", "inspected"), ("a", 1, 10), (None, 2, 40), ("c", 3, 100)]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save("in.xlsx")
    with zipfile.ZipFile("in.xlsx") as archive:
        parts = {name: archive.read(name).replace(old, new) for name in archive.namelist()}
    Path("in.xlsx").write_bytes(zipped(parts))


@pytest.mark.parametrize("corners", [b"A3:A2", b"B2:A3"])
def test_a_merged_range_may_start_at_any_corner(corners):
    edited_workbook(b"A2:A3", corners)
    assert answer("chart in.xlsx")["labels"] == ["a", "a", "c"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"A2:A3", b"A2:A" + b"9" * 20, "the address of a cell cannot be read"),
        (b"<v>40", b"<v>4x", "after row 2: the value or the address of a cell"),
        (b"<v>40", b"<w>40", "cut off or garbled"),
    ],
)
def test_a_workbooks_damage_is_told_in_plain_words(old, new, cause):
    edited_workbook(old, new)
    assert cause in refusal("chart in.xlsx")


def test_long_runs_of_one_character_take_no_time():
    Path("in").write_bytes(TOP + BOTTOM + b"a" * 200_000 + b",,\n")
    assert answer("chart in")["values"][:3] == RATES
    Path("in").write_bytes(b"-" * 200_000 + b"x\n" + (TOP + BOTTOM).replace(b",", b" "))
    assert answer("chart in")["values"] == RATES


@pytest.mark.parametrize("huge", ["1e999", "-1e999", "1e300"])
def test_a_number_past_the_range_of_floats_gives_no_warning(huge):
    Path("in").write_text(f"lot,a,b\nx,{huge},{huge}\ny,{huge},5\nz,2,7\nw,3,8\n")
    assert "propcore: error" in refusal("chart in")
    assert "line 2: a = " in refusal("chart in --columns a b --kind u")


def test_a_long_malformed_group_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "1/2", "3/" + "4" * 300 + "/5", "1." * 200])
    assert "GROUP|FILE" in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_batch_sizes_and_drops_rows_of_parquet_too(ending):
    counts = {"lot": ["a", "b", "Total"], "x_a": [1, 2, 3], "x_b": [4, 5, 9]}
    pq.write_table(pa.table(counts), "sized")
    pq.write_table(pa.table(counts | {"n_a": [10, 20, 30], "n_b": [15, 25, 40]}), "whole")
    assert answer(f"batch sized --size 50 -o out.{ending}")["rows"] == 3
    assert answer(f"batch whole --total-row drop -o out.{ending}")["rows"] == 2


def test_a_typed_number_past_the_range_of_floats():
    Path("in").write_bytes(TOP)
    assert "at most 1e12" in refusal(f"chart in --size {10**400}")
    assert "the events exceed the size" in refusal(f"compare {10**401}/{10**400} 1/2")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "idna"])
def test_a_wrong_encoding_names_the_file_and_the_option(encoding):
    Path("in").write_bytes(TOP)
    message = refusal(f"chart in --encoding {encoding}")
    assert f"in is not valid {encoding}, at or after line 1; name its encoding" in message


@pytest.mark.parametrize("per", ["day", "hour"])
def test_a_time_is_read_alike_whatever_stands_beside_it(per):
    rows = "at,failed\n2026-03-02 20:15 CET,1\n2026-03-02 20:45 CET,0\n"
    Path("in").write_text(rows + "2 March 2026 8:05 PM,0\n2026-03-02 08:10 PM,0\n")
    assert answer(f"chart in --outcome failed --per {per}")["values"] == [0.25]
    Path("in").write_text(rows + "soon,0\n")
    assert "is 'soon' in line 4" in refusal(f"chart in --outcome failed --per {per}")


def test_an_unknown_word_for_pm_is_not_taken_for_the_morning():
    Path("in").write_text("at,failed\n2026-03-02 08:15 \u03bc.\u03bc.,1\n", encoding="utf-8")
    assert "--per needs dates" in refusal("chart in --outcome failed --per hour")


@pytest.mark.parametrize("names", [("%E8", "%E9"), ("\udce8", "\udce9")])
def test_folder_names_that_are_not_utf8(names):
    if not names[0].isascii() and sys.platform != "linux":
        pytest.skip("file names are Unicode")
    for failed, name in enumerate(names):
        Path("log", f"line={name}").mkdir(parents=True)
        with Path("log", f"line={name}", "part").open("wb") as file:
            pq.write_table(pa.table({"failed": [failed, 0]}), file)
    assert answer("chart log --outcome failed --group line")["values"] == [0, 0.5]

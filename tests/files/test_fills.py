"""Files of fills."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from monitor.config.named_files import NamedFile, NamedFileReader
from monitor.core.base.errors import InputError
from monitor.core.base.events import Fill
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, NEVER, SECOND, stamp_of_day
from monitor.files import ReadOptions
from monitor.files.fills.reader import read_fills
from tests.support.feeds import START

TIME = START * SECOND
AT = "2025-03-03T15:00:00Z"
HEADER = "timestamp,id,symbol,quantity,price\n"


def read(text, earlier=None, **options):
    content = text.encode() if isinstance(text, str) else text
    return read_fills(Path("f.csv"), content, ReadOptions(**options), TIME + 300 * DAY, earlier)


def row(name, quantity=1):
    return f"{AT},{name},IBM,{quantity},10\n"


def test_trades_cancels_and_terms_in_the_order_of_the_file():
    file = read(
        "timestamp,id,symbol,quantity,price,fee,type,multiplier,expiry,right,note\n"
        f"{AT},007,ibm,-100,187.44,-0.5,,,,,a rebate\n"
        "2025-03-03,b,X,2,0,,Option,10,2025-06-20,P\n"
        ",007,,0\n"
    )
    option = Terms("option", 10, expiry=date(2025, 6, 20), right="put")
    assert file.bad_rows == ()
    assert file.fills == (
        Fill("007", "IBM", -100, 187.44, TIME, -0.5),
        Fill("b", "X", 2, 0, stamp_of_day(date(2025, 3, 3)), 0, option, is_dated_by_day=True),
        Fill("007", "", 0, 0, NEVER),
    )


def test_an_id_that_became_a_float_is_the_same_id():
    assert read(HEADER + row("101.0")).fills == read(HEADER + row("101")).fills


def test_a_header_alone_is_an_empty_file():
    assert read(HEADER).fills == ()


def test_a_european_export_with_sides_and_local_times():
    text = (
        "Trades\nDate;Time;Trade ID;Ticker;Side;Qty;Price\n"
        "03.03.2025;16:00:00;1;SAP;Sell;1.000;250,5\n"
        "03.03.2025;16:00:00;2;SAP;B;5;250,75\n"
        "Total;;;;;1.005;\n"
    )
    file = read(text.encode("utf-16"), timezone="Europe/Berlin")
    assert file.fills == (Fill("1", "SAP", -1000, 250.5, TIME), Fill("2", "SAP", 5, 250.75, TIME))
    assert file.bad_rows == ()


def test_a_workbook_has_dates_and_numbers_for_ids(tmp_path):
    rows = {"timestamp": [pd.Timestamp("2025-03-03")], "id": [17], "symbol": ["IBM"]}
    pd.DataFrame(rows | {"quantity": [5], "price": [1.5]}).to_excel(
        tmp_path / "f.xlsx", index=False
    )
    [fill] = read((tmp_path / "f.xlsx").read_bytes(), timezone="Asia/Tokyo").fills
    assert (fill.id, fill.time, fill.is_dated_by_day) == ("17", TIME - 5 * 3600 * SECOND, True)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (HEADER.strip() + ",action", "column 'action': is not understood"),
        (HEADER.strip() + ",account", "column 'account': is not understood"),
        (HEADER.strip() + ",fee (bps)", "is not understood"),
        (HEADER.strip() + ",qty", "a second column for the quantity"),
        ("timestamp,symbol,quantity,price", "has no column 'id'"),
        (row("a"), "needs a header"),
    ],
)
def test_a_header_that_leaves_doubt_is_refused(header, cause):
    with pytest.raises(InputError, match=cause):
        read(header)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (f"{AT},x,IBM,many,10", "column 'quantity': 'many' is not a number"),
        (f"{AT},x,IBM,1", "column 'price': the price is missing"),
        (f"{AT},x,IBM,1,-1", "cannot be negative"),
        (f"{AT},x,IBM,1,#REF!", "holds the error"),
        (f"{AT},x,IBM,1,000,10", "has 6 cells"),
        (f"{AT},,IBM,1,10", "column 'id'"),
        (f"{AT},1.23457E+15,IBM,1,10", "was rounded"),
        (f"{AT},x,,1,10", "the symbol is missing"),
        (",x,IBM,1,10", "is not a date or a time"),
        ("2025-03-03 10:00,x,IBM,1,10", "has no time zone"),
        ("2031-01-01,x,IBM,1,10", "is in the future"),
    ],
)
def test_a_bad_row_is_named_and_stops_no_other(bad, cause):
    file = read(f"{HEADER}{row('a')}{bad}\n{row('b')}")
    [bad_row] = file.bad_rows
    assert [fill.id for fill in file.fills] == ["a", "b"]
    assert bad_row.error.startswith("f.csv, line 3")
    assert cause in bad_row.error


def test_sides_and_local_times_that_leave_doubt_are_bad_rows():
    text = (
        f"timestamp,id,symbol,quantity,price,side\n{AT},a,IBM,-1,10,buy\n{AT},b,IBM,1,10,\n"
        "2025-11-02 01:30,c,IBM,1,10,buy\n"
    )
    first, second, third = read(text, timezone="America/New_York").bad_rows
    assert "says buy" in first.error
    assert "must be buy or sell" in second.error
    assert "change of the clocks" in third.error


def test_a_later_row_with_the_same_id_mends_a_bad_one():
    assert read(HEADER + row("a", "x") + row("a")).bad_rows == ()
    assert len(read(HEADER + row("a") + row("a", "x")).bad_rows) == 1


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("a1 b1", "a1 b1 c1", "c1"),
        ("a1 b1", "a1 b1 a2", "a1 a2"),
        ("a1 b1 c1", "a1 b2 c1", "b2"),
        ("a1 b1 a2", "a1 b1", "a1"),
        ("a1 b1", "b1 a1", ""),
        ("a1 b1", "c1", "c1"),
    ],
)
def test_the_changes_are_all_rows_of_the_ids_that_differ(before, after, expected):
    def file(rows):
        return read(HEADER + "".join(row(*each) for each in rows.split()))

    assert file(after).changes_since(file(before)) == file(expected).fills


def test_a_long_file_that_has_grown_is_parsed_only_from_its_old_end():
    text = HEADER + row("bad", "x") + row("worse", "x") + "".join(map(row, range(1500)))
    earlier = read(text)
    text += "\n" + row("new") + row("bad") + row("last", "x")
    grown = read(text, earlier)
    assert grown == read(text)
    assert grown.fills[0] is earlier.fills[0]
    edited = text.replace(",0,IBM,1,", ",0,IBM,2,")
    assert read(edited, grown).fills[0].quantity == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_last_line_waits_only_if_its_writer_ends_its_lines(write, encoding):
    def read_again(text):
        return reader.read(NamedFile("fills", write(text.encode(encoding), "f.csv"), "p"))

    reader = NamedFileReader(ReadOptions())
    assert len(read_again(HEADER + row("a").strip()).fills.fills) == 1
    assert read_again(HEADER + row("a")).error is None
    cut = read_again(HEADER + row("a") + row("b")[:-2])
    assert [fill.id for fill in cut.fills.fills] == ["a"]
    assert "add a line break" in cut.error


def test_a_file_that_is_being_written_again_does_not_lose_its_corrections(write):
    file = NamedFile("fills", write(HEADER + row("a") + row("a", 2), "f.csv"), "p")
    reader = NamedFileReader(ReadOptions())
    whole = reader.read(file)
    for text in ("", HEADER + row("a")):
        file.path.write_text(text)
        growing = reader.read_growing_fills(file, whole)
        assert (growing.fills, growing.error) == (whole.fills, None)

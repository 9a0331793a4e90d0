"""Reading many cells at once gives what reading them one by one does."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.base.errors import InputError
from monitor.files.tables.cells import plain_numbers, without_repeats
from monitor.files.tables.delimited import read_delimited
from monitor.sources.decode.string_column import StringColumn


@given(st.lists(st.text("AB.1 ", max_size=18), min_size=1, max_size=6), st.integers(1, 300))
def test_the_first_of_each_text_is_kept(words, repeats):
    cells = words * repeats
    kept, places = without_repeats(StringColumn.from_strings(cells))
    assert [cells[index] for index in kept[places]] == cells
    assert kept.tolist() == sorted({*kept.tolist(), *map(cells.index, words)})


def test_texts_with_the_same_hash_stay_apart():
    cells = [f"S{number}" for number in range(70_000)] * 2  # there are fewer hashes than texts
    kept, places = without_repeats(StringColumn.from_strings(cells))
    assert [cells[index] for index in kept[places]] == cells


@st.composite
def long_decimals(draw):
    """Up to twenty digits, with or without a sign and up to ten decimals, in 31 characters."""
    sign = draw(st.sampled_from(["", "-"]))
    digits = draw(st.integers(1, 20))
    whole = draw(st.integers(10 ** (digits - 1), 10**digits - 1))
    fraction = draw(st.text("0123456789", max_size=10))
    return f"{sign}{whole}.{fraction}".removesuffix(".")[:31]


@given(
    st.lists(
        st.floats(allow_nan=False, allow_infinity=False).map(repr)
        | long_decimals()
        | st.sampled_from(["", "9007199254740993", "9007199254740993.0000000001"]),
        min_size=1,
    )
)
def test_plain_numbers_are_exact(cells):
    values = plain_numbers(StringColumn.from_strings(cells))
    np.testing.assert_array_equal(values, [float(cell or "nan") for cell in cells])


@given(st.lists(st.text('0123456789.,-e []"N', max_size=4), min_size=1, max_size=4))
def test_no_other_text_is_misread(cells):
    for cell, value in zip(cells, plain_numbers(StringColumn.from_strings(cells)), strict=True):
        assert np.isnan(value) or value == float(cell)


CELL = st.sampled_from(["", "a", '"a"', '""', '"a,b"', '"a\nb"', 'a"', '"a"b', '"a""b"'])


@given(st.lists(st.tuples(CELL, CELL), min_size=1, max_size=3))
def test_quotes_are_read_as_the_csv_module_reads_them(rows):
    text = "".join(f"{first},{second}\n" for first, second in rows)
    [batch] = read_delimited("file", iter([text]), ",")
    expected = list(csv.reader(io.StringIO(text)))
    assert [batch.row(index).cells for index in range(len(rows))] == expected
    assert list(batch.column(1)) == [second for _, second in expected]


def test_odd_cells_among_plain_ones(write, ticks):
    rows = "date,A,B,C\n2024-01-02,1.5,NA,$3\n2024-01-03,,2,4\n"
    assert [price for *_, price in ticks(write(rows))] == [1.5, 3, 2, 4]
    with pytest.raises(InputError, match="line 4, column 'B': 'x2' is not a number"):
        ticks(write(rows + "2024-01-04,1,x2,5\n"))

"""A StringColumn behaves as a list of strings does."""

from hypothesis import given
from hypothesis import strategies as st

from monitor.sources.decode.string_column import StringColumn


@given(st.lists(st.text("AB.1 ", max_size=9), min_size=1, max_size=6), st.integers(1, 300))
def test_a_column_equals_the_list_that_it_came_from(words, repeats):
    cells = words * repeats
    column = StringColumn.from_strings(cells)
    assert (list(column), list(column[1:]), column[-1]) == (cells, cells[1:], cells[-1])

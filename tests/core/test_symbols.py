"""Coded symbols get the columns that a list of the same symbols gets."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.base.symbols import CodedSymbols, SymbolColumns

NAMES = ["A", "b", "B", "", "C", "D", "E"]


@given(st.lists(st.integers(0, len(NAMES) - 1), max_size=30), st.integers(1, 6))
def test_coded_symbols(codes, limit):
    coded, plain = CodedSymbols(NAMES, np.array(codes, int)), [NAMES[code] for code in codes]
    assert (list(coded), list(coded[1:])) == (plain, plain[1:])
    one, other = (SymbolColumns(["C"], limit, {"A", "B", "C", "D"}) for _ in range(2))
    assert one.of(coded).tolist() == other.of(plain).tolist()
    assert one.names == other.names

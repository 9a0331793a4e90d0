"""Comparing what a release gives with what an earlier one gave."""

import json

import pytest


def assert_holds(found, wanted, where="", exactly=False):
    """Every value of `wanted` is in `found`, which may have further fields.

    Unless `exactly` is set, a number may be off by 1e-9, and a large amount in its last digits.
    """
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert key in (found or ()), f"{where}.{key} is missing"
            assert_holds(found[key], value, f"{where}.{key}", exactly)
    elif isinstance(wanted, list | tuple):
        assert len(found) == len(wanted), f"{where} has {len(found)} items, not {len(wanted)}"
        for index, value in enumerate(wanted):
            assert_holds(found[index], value, f"{where}[{index}]", exactly)
    elif isinstance(wanted, str) and wanted.startswith(("{", "[")):
        # SQLite keeps JSON as text.
        assert_holds(json.loads(found), json.loads(wanted), where, exactly)
    elif isinstance(wanted, float) and not exactly:
        near = pytest.approx(wanted, abs=1e-9, rel=1e-12)
        assert found == near, f"{where} is {found!r}, not {wanted!r}"
    else:
        assert found == wanted, f"{where} is {found!r}, not {wanted!r}"


def only(record, *fields):
    return {field: record[field] for field in fields}

"""Reads a file of fills: `columns.py` its header, `rows.py` a row, and `reader.py` the whole."""

"""Reads positions files: a plain list of quantities or weights, or a broker's or fund's export.

`reader.py` lists the steps, and each step has a module of its own. The titles and words that they
know are in `words.toml`, and what only one broker does is in `brokers.toml`.
`accounts/` shares an export out between its accounts, and takes each through the same steps.

Nothing in a file is passed over. `unread_columns.py` and `report_date.py` account for the columns
that have no role, and `balances.py` for the amounts outside the rows of holdings.
"""

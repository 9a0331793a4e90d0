"""Reads positions files: a plain list of quantities or weights, or a broker's or fund's export.

`reader.py` lists the steps, and each step has a module of its own.
"""

"""Events go in as arguments, and results come out. The core has no I/O and reads no clock.

    events -> engine -> model:       bars -> guard -> pairs -> estimator (window, decay)
                     -> portfolios:  valuation -> drift -> report

All state lives in dataclasses, which the store saves field by field. To add, rename or remove a
field, also write a step in store/upgrades/; a test fails until you do.
"""

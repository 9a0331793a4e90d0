"""Ticks and time go in as arguments, results come out. No I/O and no clock.

    events -> engine -> model:      bars -> jumps -> pairs -> estimator (window, decay)
                     -> portfolio:  valuation -> drift -> report

All state lives in dataclasses, which the store saves field by field. Their field names are
therefore a released format: changing one needs a new checkpoint version.
"""

"""Pairs of returns become betas and their statistics.

Each estimator has a file of its own. estimator.py says what such a file holds, registry.py lists
them all, and suite.py runs them together.
"""

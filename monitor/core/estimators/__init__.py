"""Pairs of returns become betas and their statistics."""

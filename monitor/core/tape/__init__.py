"""A model's prices: ticks become bars, doubtful prices are screened, and closed bars are stored.

What comes out is observations, for the estimators to read. Only this folder writes a model's
clocks.
"""

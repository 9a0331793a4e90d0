"""Ticks become bars, doubtful prices are screened, and bars become pairs of returns."""

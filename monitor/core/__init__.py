"""Ticks and time go in as arguments, results come out. No I/O and no clock."""

"""Each portfolio's P&L between two closes of its model, and the days that those add up to."""

"""Units, columns, symbols, the grid of bars, events and settings: what all the core shares."""

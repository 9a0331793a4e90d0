"""Price files: their header and layout, their rows as ticks, and merging them in time order."""

"""What every reader shares: a file as a table of text, and the numbers and dates in its cells."""

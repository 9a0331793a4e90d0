"""Getting prices from vendors: `fetch` for daily files, and `bridge` for live feeds."""

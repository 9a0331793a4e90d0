"""The `fetch` command's work: daily history from Yahoo, in the files that the daemon watches."""

"""The `bridge` command's work: a vendor's WebSocket, forwarded to the broker."""

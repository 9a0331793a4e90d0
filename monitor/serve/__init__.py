"""Where results go: metrics, the HTTP API, the status page and notifications."""

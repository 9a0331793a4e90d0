"""Decodes the payloads of messages into the core's events."""

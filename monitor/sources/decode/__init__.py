"""Decodes the payloads of MQTT messages into the core's events."""

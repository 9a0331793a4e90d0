"""Talking to the broker: subscribing, publishing and staying connected."""

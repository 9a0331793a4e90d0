"""The engine on files instead of a broker."""

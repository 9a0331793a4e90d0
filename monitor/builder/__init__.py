"""The one way from a configuration, options and files to an engine."""

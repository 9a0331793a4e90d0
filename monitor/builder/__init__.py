"""The one way from a configuration, options and files to an engine.

1. A configuration or a command's options give the `Inputs` of `inputs.py`. `defaults.py` has the
   models of commands without a configuration, and in `options.py` an option overrides one setting.
2. `new_engine` or `configure` gives those inputs to an engine.
3. Price files go in as the past (`history.py`), or tick by tick as a feed would (`recording.py`).
   Both take them through `streams.py`, so that an adjusted price means the same in each.

`checks.py` has the errors and the warnings about files that all of these share.
"""

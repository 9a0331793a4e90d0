"""What an engine gives on a recording, for `compute` and `replay`."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from monitor.analysis.warnings import warn_of_doubtful_betas
from monitor.builder.checks import warn_of_anomalies
from monitor.builder.inputs import Inputs
from monitor.builder.recording import Recording
from monitor.builder.streams import Progress
from monitor.core.engine.output import Output
from monitor.core.engine.views import View

ShowProgress = Callable[[str], AbstractContextManager[Progress]]  # Its argument names the work.


def replay(
    inputs: Inputs, recording: Recording, series: bool, show_progress: ShowProgress
) -> tuple[View, Output]:
    """The state at the end, and all that happened on the way. What is doubtful is logged.

    With `series`, the output has a row at every bar for each portfolio, or if there are none for
    each symbol.
    """
    spec = replace(inputs.spec, snapshot_every=0 if series else None)
    with show_progress("loading history") as progress:
        engine = recording.new_engine(replace(inputs, spec=spec), progress)
    with show_progress("computing") as progress:
        recording.play(engine, progress)
    output = engine.collect()
    view = engine.view()
    warn_of_anomalies(output)
    warn_of_doubtful_betas(engine, recording.files)
    return view, output

"""Running several coroutines together, and waiting for an event with a timeout.

Unlike asyncio.TaskGroup, these raise a job's own exception instead of an ExceptionGroup, so that a
Failure reaches the user as a plain message.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Sequence

_CLEAN_UP_SECONDS = 5


async def first_of(*jobs: Awaitable[object]) -> None:
    """Run jobs until one ends, then cancel the rest."""
    await _run(jobs, asyncio.FIRST_COMPLETED)


async def all_of(*jobs: Awaitable[object]) -> None:
    """Run jobs until all end, or until one fails."""
    await _run(jobs, asyncio.FIRST_EXCEPTION)


async def wait_for(event: asyncio.Event, seconds: float | None) -> bool:
    """Wait until the event is set or the time is up. Returns whether it is set."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


async def _run(jobs: Sequence[Awaitable[object]], until: str) -> None:
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=until)
    finally:
        _cancel(tasks)
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


def _cancel(tasks: Sequence[asyncio.Future[object]]) -> None:
    """Repeat until they end: on Python 3.11, `asyncio.wait_for` can swallow a cancellation."""
    running = [task for task in tasks if not task.done()]
    for task in running:
        task.cancel()
    if running:
        asyncio.get_running_loop().call_later(_CLEAN_UP_SECONDS, _cancel, running)

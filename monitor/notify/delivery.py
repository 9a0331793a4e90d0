"""Sending notices to a webhook or through Apprise. No error repeats a URL: it is a secret."""

import asyncio
import logging
import time
from collections.abc import Sequence
from email.utils import mktime_tz, parsedate_tz
from functools import partial
from typing import Any

import aiohttp
import msgspec

from monitor.common.settings import Target
from monitor.notify.apprise_log import capture_logs, failure_in
from monitor.notify.digest import Digest
from monitor.notify.failures import RATE_LIMIT_SECONDS, RateLimited, Refused, is_refusal
from monitor.notify.groups import combine
from monitor.notify.incidents import has_incidents, set_incident, url_to_close_by_alias
from monitor.notify.markup import literal
from monitor.notify.messages import NoticeMessage, decode, with_trades_that_fit

_TIMEOUT_SECONDS = 15
_LONGEST_WAIT_SECONDS = 3600
_MAX_WEBHOOK_BYTES = 1_000_000  # Servers such as aiohttp's refuse over 1 MiB by default.
_TITLE_MARKUP_BYTES = 16  # Apprise makes a heading of a title that it puts in the body.


async def deliver(target: Target, body: str, identity: str = "") -> None:
    """Send one notice, given as JSON. Raises ConnectionError unless the receiver took it."""
    message = decode(body)
    if message.subject.kind == "digest":
        body = await asyncio.to_thread(_digest_that_fits, target, body)
        message = decode(body)
    if target.kind == "apprise":
        await _through_apprise(target.url, message, identity)
    else:
        await _post("the webhook", target.url, body, {"Idempotency-Key": message.id})


def is_person(target: Target) -> bool:
    """Whether people read what a target is sent. Programs and incident services get each notice."""
    return target.kind == "apprise" and not is_incident_service(target)


def is_incident_service(target: Target) -> bool:
    return target.kind == "apprise" and has_incidents(apprise_plugin(target.url))


async def deliver_group(target: Target, group: Sequence[NoticeMessage]) -> None:
    """Send several notices to a person as one message. It fails as `deliver` does."""
    plugin = await asyncio.to_thread(apprise_plugin, target.url)
    message = await asyncio.to_thread(combine, group, partial(_fits, plugin))
    await asyncio.to_thread(_notify, plugin, message)


def _digest_that_fits(target: Target, body: str) -> str:
    digest = Digest.decode(body)
    if target.kind == "webhook":
        return digest.encode_to_fit(lambda cut: len(cut.encode()) <= _MAX_WEBHOOK_BYTES)
    plugin = apprise_plugin(target.url)
    if has_incidents(plugin):  # The target's URL has changed while the digest waited.
        raise Refused("a digest would open an incident there")
    return digest.encode_to_fit(lambda cut: _fits(plugin, decode(cut)))


def _fits(plugin: Any, message: NoticeMessage) -> bool:
    """Some services count the title, the escapes or bytes, so this counts them all."""
    from apprise import NotifyFormat
    from apprise.conversion import convert_between

    text = literal(plugin, f"{message.title}\r\n{_text_with_id(message)}")
    if 0 < plugin.body_max_line_count <= text.count("\n"):
        return False
    sent_as = plugin.resolve_format(NotifyFormat.TEXT)
    sent = convert_between(NotifyFormat.TEXT, sent_as, text)  # type: ignore[no-untyped-call]
    return bool(len(sent.encode()) + _TITLE_MARKUP_BYTES <= plugin.body_maxlen)


def _text_with_id(message: NoticeMessage) -> str:
    return f"{message.text}\nid {message.id}"


async def _post(receiver: str, url: str, body: str, headers: dict[str, str]) -> None:
    headers = {"Content-Type": "application/json", **headers}
    try:
        async with (
            aiohttp.ClientSession(
                timeout=aiohttp.ClientTimeout(_TIMEOUT_SECONDS), trust_env=True
            ) as http,
            http.post(url, data=body, headers=headers, allow_redirects=False) as response,
        ):
            status = response.status
            retry_after = response.headers.get("Retry-After", "")
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise ConnectionError(f"{receiver} cannot be reached ({type(error).__name__})") from None
    if 200 <= status < 300:
        return
    problem = f"{receiver} answered {status}"
    if is_refusal(status):
        raise Refused(problem)
    if status == 429 or retry_after:
        raise RateLimited(problem, min(_seconds_to_wait(retry_after), _LONGEST_WAIT_SECONDS))
    raise ConnectionError(problem)


def _seconds_to_wait(retry_after: str) -> float:
    """The Retry-After header holds either a number of seconds or a date."""
    try:
        date = parsedate_tz(retry_after)
        if date:
            return mktime_tz(date) - time.time()
        return int(retry_after)
    except (ValueError, OverflowError):
        return RATE_LIMIT_SECONDS


async def _through_apprise(url: str, message: NoticeMessage, identity: str) -> None:
    plugin = await asyncio.to_thread(apprise_plugin, url)
    message = await asyncio.to_thread(with_trades_that_fit, message, partial(_fits, plugin))
    set_incident(plugin, message, identity)
    closing_url = None if message.is_firing else url_to_close_by_alias(plugin)
    if closing_url:
        body = msgspec.json.encode({"note": f"{message.title}\n{_text_with_id(message)}"}).decode()
        headers = {"Authorization": f"GenieKey {plugin.apikey}"}
        await _post(plugin.service_name, closing_url, body, headers)
    else:
        await asyncio.to_thread(_notify, plugin, message)


def apprise_plugin(url: str) -> Any:
    """The object with which Apprise sends to a URL. Making it sends nothing."""
    from apprise import Apprise  # It is slow to import.

    return Apprise.instantiate(url)


def _notify(plugin: Any, message: NoticeMessage) -> None:
    from apprise import Apprise, NotifyFormat, NotifyType

    capture_logs()
    plugin.optional = False  # With `optional=yes` in the URL, a failure would pass for a delivery.
    closing_type = NotifyType.SUCCESS if message.is_recovery else NotifyType.INFO
    with Apprise(plugin).notify(
        literal(plugin, _text_with_id(message)),
        literal(plugin, message.title),
        NotifyType.WARNING if message.is_firing else closing_type,
        body_format=NotifyFormat.TEXT,  # Apprise then escapes it where HTML is sent.
        log_level=logging.DEBUG,
    ) as result:
        if not result:
            raise failure_in(list(result.logs()), str(plugin.service_name))

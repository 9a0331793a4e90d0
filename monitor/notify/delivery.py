"""Sending one notice to a webhook or through Apprise. No error repeats a URL: it is a secret."""

import asyncio
import logging
import re
import time
from email.utils import mktime_tz, parsedate_tz
from hashlib import blake2b
from typing import Any

import aiohttp
import msgspec

from monitor.common.settings import Target
from monitor.notify.messages import NoticeMessage, decode

_TIMEOUT_SECONDS = 15
_RATE_LIMIT_SECONDS = 60  # The pause after a 429 that does not say how long to wait.
_LONGEST_WAIT_SECONDS = 3600


class Refused(ConnectionError):
    """The receiver answered in a way that another try is unlikely to change."""


class RateLimited(ConnectionError):
    """The receiver asked to be left alone for some time."""

    def __init__(self, problem: str, seconds: float) -> None:
        super().__init__(problem)
        self.seconds = seconds


async def deliver(target: Target, body: str, identity: str = "") -> None:
    """Send one notice, given as JSON. Raises ConnectionError unless the receiver took it."""
    message = decode(body)
    if target.kind == "apprise":
        await _through_apprise(target.url, message, identity)
    else:
        await _post("the webhook", target.url, body, {"Idempotency-Key": message.id})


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
    if _is_refusal(status):
        raise Refused(problem)
    if status == 429 or retry_after:
        raise RateLimited(problem, min(_seconds_to_wait(retry_after), _LONGEST_WAIT_SECONDS))
    raise ConnectionError(problem)


def _is_refusal(status: int) -> bool:
    return 300 <= status < 500 and status not in (408, 425, 429)


def _seconds_to_wait(retry_after: str) -> float:
    """The Retry-After header holds either a number of seconds or a date."""
    try:
        date = parsedate_tz(retry_after)
        if date:
            return mktime_tz(date) - time.time()
        return int(retry_after)
    except (ValueError, OverflowError):
        return _RATE_LIMIT_SECONDS


async def _through_apprise(url: str, message: NoticeMessage, identity: str) -> None:
    service = await asyncio.to_thread(_apprise_service, url)
    text = f"{message.text}\nid {message.id}"
    incident = _incident_key(message, identity)
    if service.secure_protocol == "pagerduty":
        service.action = "map"
        service.dedup = incident
    elif service.secure_protocol == "opsgenie":
        service.alias = incident
        if not message.is_firing:
            await _close_in_opsgenie(service, f"{message.title}\n{text}")
            return
    await asyncio.to_thread(_notify, service, message, text)


def _incident_key(message: NoticeMessage, identity: str) -> str:
    """Incident services would match notices by their titles, which change with the figures."""
    incident = message.subject.key if message.subject.can_resolve else message.id
    return blake2b(f"{identity}/{incident}".encode(), digest_size=16).hexdigest()


def _apprise_service(url: str) -> Any:
    from apprise import Apprise  # It is slow to import.

    return Apprise.instantiate(url)


async def _close_in_opsgenie(service: Any, note: str) -> None:
    """Apprise can close only what it remembers opening, so this closes the alert by its alias."""
    from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP

    url = f"{OPSGENIE_API_LOOKUP[service.region_name]}/{service.alias}/close?identifierType=alias"
    headers = {"Authorization": f"GenieKey {service.apikey}"}
    body = msgspec.json.encode({"note": note}).decode()
    await _post("Opsgenie", url, body, headers)


def _notify(service: Any, message: NoticeMessage, text: str) -> None:
    from apprise import Apprise, NotifyFormat, NotifyType

    # The result holds only what the logger lets through. That can be secret, so it goes no further.
    logger = logging.getLogger("apprise")
    logger.propagate = False
    logger.setLevel(logging.INFO)
    with Apprise(service).notify(
        text,
        message.title,
        NotifyType.WARNING if message.is_firing else NotifyType.SUCCESS,
        body_format=NotifyFormat.TEXT,  # Apprise then escapes it where HTML is sent.
        log_level=logging.INFO,
    ) as result:
        if result:
            return
        log = "\n".join(entry.message for entry in result.logs())
    raise _apprise_failure(log)


def _apprise_failure(log: str) -> ConnectionError:
    """Only Apprise's log says what each recipient answered."""
    statuses = [int(status) for status in re.findall(r"error=(\d{3})\b", log)]
    problem = "Apprise could not deliver; `apprise -vv -b test URL` shows why"
    reached_some = re.search(r"(?m)^Sent ", log)
    if 429 in statuses and not reached_some:
        return RateLimited(problem, _RATE_LIMIT_SECONDS)
    # Each further try would repeat the notice to the recipients that have it.
    if reached_some or (statuses and all(map(_is_refusal, statuses))):
        return Refused(problem)
    return ConnectionError(problem)

"""Tell people of each new or much changed fault, once, through Apprise.

A URL may hold a password. So the log knows it only by a digest that is slow to guess, and
messages only by its place among the URLs and its scheme.
"""

import hashlib
import logging
import re
import sqlite3
import time
from collections.abc import Sequence
from datetime import datetime, timedelta

from faultloc.archive.fault import Fault, details, headline
from faultloc.archive.log import FaultLog
from faultloc.core.errors import InputError, import_extra

logger = logging.getLogger(__name__)

_OLD = timedelta(days=1)  # a crew may still be wanted for a younger fault
_MOVED_KM = 1.0  # a few spans: a smaller change sends the crew to the same place
_MOST_FAILURES = 3  # in one round; after these, the destination itself is taken to be down
_PAUSES_S = (5.0, 600.0)  # before a failed send is tried again: the first, and the longest


class Notifier:
    """Call `skip_old` when the log holds the old faults, and `send` whenever it may have new ones.

    With no URL both do nothing.
    """

    def __init__(self, urls: Sequence[str]) -> None:
        unique = dict.fromkeys(urls)
        self._destinations = [_Destination(url, number) for number, url in enumerate(unique, 1)]

    def skip_old(self, log: FaultLog) -> None:
        """A destination that is new to this log never gets the old faults that it holds now."""
        for destination in self._destinations:
            with log.transaction():
                added = log.db.execute(
                    "INSERT OR IGNORE INTO destinations VALUES (?)", (destination.key,)
                )
                for fault in log.faults() if added.rowcount else ():
                    if abs(datetime.now(fault.time.tzinfo) - fault.time) > _OLD:
                        _note_sent(log, destination, fault, was_skipped=True)

    def send(self, log: FaultLog) -> int:
        """Send what is due, and return how many messages still are."""
        if not self._destinations:
            return 0
        with log.turn("send"):
            return sum(self._send_to(destination, log) for destination in self._destinations)

    def _send_to(self, destination: "_Destination", log: FaultLog) -> int:
        due = _due(log, destination)
        if time.monotonic() < destination.next_try_s:
            return len(due)
        sent = failures = 0
        for number, is_update in due:
            fault = log.fault(number)
            if destination.deliver(*message(fault, is_update)):
                _note_sent(log, destination, fault, was_skipped=False)
                sent += 1
            elif (failures := failures + 1) == _MOST_FAILURES:
                break
        destination.pause(has_failed=failures > 0)
        if failures:
            logger.warning("%s could not be reached; it will be tried again", destination.name)
        return len(due) - sent


class _Destination:
    def __init__(self, url: str, number: int) -> None:
        apprise = import_extra("apprise", "notify", "--notify")
        # Its own messages quote the URL.
        logging.getLogger("apprise").disabled = True
        scheme = re.match(r"(\w+)://", url)
        self.name = f"--notify number {number}" + (f" ({scheme[1]})" if scheme else "")
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="faultloc"))
        if not self._apprise.add(url):
            raise InputError(
                f"{self.name}: Apprise does not take this URL; an example is "
                "mailtos://user:password@example.com?to=crew@example.com"
            )
        self.key = hashlib.scrypt(url.encode(), salt=b"faultloc", n=2**14, r=8, p=1).hex()[:32]
        self.next_try_s = 0.0
        self._pause_s = 0.0

    def deliver(self, title: str, body: str) -> bool:
        """Apprise turns the text into each service's own format."""
        return bool(self._apprise.notify(title=title, body=body, body_format="text"))

    def pause(self, has_failed: bool) -> None:
        first_s, longest_s = _PAUSES_S
        self._pause_s = min(max(2 * self._pause_s, first_s), longest_s) if has_failed else 0.0
        self.next_try_s = time.monotonic() + self._pause_s


def message(fault: Fault, is_update: bool = False) -> tuple[str, str]:
    """The title and the body."""
    title = " ".join(headline(fault).split())
    lines = [title, *details(fault), fault.map_link, *fault.notes, f"fault {fault.id} in the log"]
    return f"Update: {title}" if is_update else title, "\n".join(filter(None, lines))


def _due(log: FaultLog, destination: _Destination) -> list[tuple[int, bool]]:
    """The faults' numbers, each with whether an earlier message told of it."""
    rows: list[sqlite3.Row] = log.db.execute(
        """SELECT id, coalesce(NOT was_skipped, 0) FROM faults AS now
        LEFT JOIN sent ON sent.fault = now.id AND destination = ?
        WHERE sent.fault IS NULL
            OR now.line IS NOT sent.line
            OR now.status IS NOT sent.status
            OR (now.reclose IS 'failed') != (sent.reclose IS 'failed')
            OR abs(now.distance_km - sent.distance_km) > ?
        ORDER BY time_s""",
        (destination.key, _MOVED_KM),
    ).fetchall()
    return [(number, bool(is_update)) for number, is_update in rows]


def _note_sent(log: FaultLog, destination: _Destination, fault: Fault, was_skipped: bool) -> None:
    told = (fault.line, fault.status, fault.distance_km, fault.reclose, was_skipped)
    log.db.execute(
        "REPLACE INTO sent VALUES (?, ?, ?, ?, ?, ?, ?)", (fault.id, destination.key, *told)
    )

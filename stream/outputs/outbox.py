"""Notifications: kept in the store until Apprise has delivered them, in order for each address."""

import hashlib
import json
import logging
import queue
import threading
import time
from typing import Any

from ...config.alerts import AlertRule
from ...config.problems import UsageError
from ...store.database import Database

log = logging.getLogger(__name__)

_PREFIX = "outbox/"
_LONGEST_WAIT_S = 300


def post(store: Database, rule: AlertRule, title: str, body: str) -> None:
    """The store gets a digest in place of the address, which is a secret."""
    for address in rule.notify:
        letter = {"to": _digest(address.get_secret_value()), "title": title, "body": body}
        number = max(time.time_ns(), int(store.notes.get("posted", 0)) + 1)
        store.set_note("posted", str(number))
        store.set_note(f"{_PREFIX}{number:020}", json.dumps(letter))


class Channel:
    """One Apprise address."""

    def __init__(self, address: str, rule: str) -> None:
        import apprise

        # Its log can quote addresses, and those hold tokens.
        logging.getLogger("apprise").disabled = True
        scheme = address.partition("://")[0] if "://" in address else "?"
        self.name = f"{scheme[:20]}://… of rule {rule}"
        self._apprise: Any = apprise.Apprise()
        if not self._apprise.add(address):
            raise UsageError(f"alerts: Apprise does not understand the address {self.name}")

    def send(self, title: str, body: str) -> bool:
        return bool(self._apprise.notify(title=title, body=body, body_format="text"))


def channels(rules: tuple[AlertRule, ...]) -> dict[str, Channel]:
    addresses = {address.get_secret_value(): rule.name for rule in rules for address in rule.notify}
    return {_digest(address): Channel(address, rule) for address, rule in addresses.items()}


class Notifier:
    """A thread for each address, so that a dead one holds up neither the others nor the intake."""

    def __init__(self, rules: tuple[AlertRule, ...]) -> None:
        self.failing: set[str] = set()
        self._queues: dict[str, queue.SimpleQueue[tuple[str, dict[str, str]]]] = {}
        self._taken: set[str] = set()
        self._delivered: set[str] = set()
        self._stop = threading.Event()
        for digest, channel in channels(rules).items():
            self._queues[digest] = queue.SimpleQueue()
            threading.Thread(target=self._deliver, args=(channel, self._queues[digest]), daemon=True).start()

    def stop(self) -> None:
        self._stop.set()

    def strike_off(self, store: Database) -> None:
        """Remove the delivered letters with the next commit."""
        for key in list(self._delivered):
            if key in store.notes:
                store.set_note(key, None)
            else:
                self._delivered.discard(key)
                self._taken.discard(key)

    def collect(self, store: Database) -> None:
        """Take the committed letters that are not on their way yet."""
        for key in sorted(key for key in store.notes if key.startswith(_PREFIX) and key not in self._taken):
            self._taken.add(key)
            letter = json.loads(store.notes[key])
            if letter["to"] in self._queues:
                self._queues[letter["to"]].put((key, letter))
            else:
                log.warning("Dropped %r: its address is no longer in the settings.", letter["title"])
                self._delivered.add(key)

    def _deliver(self, channel: Channel, letters: queue.SimpleQueue[tuple[str, dict[str, str]]]) -> None:
        while not self._stop.is_set():
            key, letter = letters.get()
            wait_s = 1
            while not channel.send(letter["title"], letter["body"]):
                if channel.name not in self.failing:
                    log.warning("Could not notify %s; trying again until it works.", channel.name)
                self.failing.add(channel.name)
                if self._stop.wait(wait_s):
                    return
                wait_s = min(wait_s * 2, _LONGEST_WAIT_S)
            self.failing.discard(channel.name)
            self._delivered.add(key)


def _digest(address: str) -> str:
    return hashlib.sha256(address.encode()).hexdigest()[:16]

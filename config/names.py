"""The names that reach topics, tags, queries and paths, and the spelling of durations and times."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

MAX_NAME = 100
AS_GIVEN = "as-given"
DAY_AHEAD = "day-ahead"
PERSISTENCE = "persistence"
LEARNED = "learned"
PUBLISHED = "published"

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "đ": "d", "ð": "d", "þ": "th", "ł": "l", "ı": "i"})
_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "y": 365 * 86400}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@lru_cache(maxsize=16384)
def site_id(name: str) -> str:
    """Fold a name to lowercase ASCII letters, digits and `_`: Hammarland Märket is hammarland_market.

    Other scripts are transliterated: Маяк 1 is mayak_1.
    """
    folded = latin = latin_id(name)
    if not latin or any(map(_is_of_another_script, unicodedata.normalize("NFKD", name))):
        from anyascii import anyascii

        spelt = anyascii(unicodedata.normalize("NFC", name).casefold().translate(_LETTERS))
        folded = _folded(spelt.lower().replace("'", "")) if any(map(str.isalnum, name)) else ""
    if not folded:
        raise ValueError(
            f"the name {name[:40]!r} has no Latin letter or digit, nor any other letter, for an id"
        )
    # A name must not become too long by letters that its id once lacked.
    if len(latin or folded) > MAX_NAME:
        raise ValueError(f"the name {name[:40]!r}… is longer than {MAX_NAME} characters")
    return folded[:MAX_NAME].rstrip("_")


@lru_cache(maxsize=16384)
def latin_id(name: str) -> str:
    """The id that a name had in stores of formats 1 and 2: of its Latin letters and digits, if any."""
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_LETTERS))
    return _folded("".join(letter for letter in letters if not unicodedata.combining(letter)))


def _is_of_another_script(letter: str) -> bool:
    is_latin = letter.isascii() or unicodedata.name(letter, "").startswith(("LATIN", "MODIFIER"))
    return letter.isalnum() and not is_latin


def _folded(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text).strip("_")


def plain_name(name: str) -> str:
    """Accept a model's or a rule's name only if it means nothing in a topic, tag, query or path."""
    if not re.fullmatch(rf"[A-Za-z0-9][A-Za-z0-9_.-]{{0,{MAX_NAME - 1}}}", name):
        raise ValueError(
            f"{name[:40]!r} is no valid name: use up to {MAX_NAME} ASCII letters, digits, '_', '-' and '.', "
            "starting with a letter or digit"
        )
    return name


@lru_cache(maxsize=1024)
def duration_s(text: str) -> int:
    """Seconds in a duration such as 90s, 10m, 3h, 30d, 2w or 1y."""
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]{1,3})?)(s|m|min|h|d|w|y)", text)
    if not match:
        raise ValueError(f"{text[:40]!r} is no duration: write it like 10m, 3h or 30d")
    return round(float(match[1]) * _UNITS_S[match[2]])


@lru_cache(maxsize=4096)
def iso_time(time: int) -> str:
    """Unix seconds as ISO 8601 in UTC."""
    return (_EPOCH + timedelta(seconds=int(time))).isoformat().replace("+00:00", "Z")


def parse_time(text: str, zone: tzinfo) -> int:
    """Unix seconds of an ISO 8601 date or time, which is in `zone` unless it has an offset."""
    whole = text + "-01-01"[len(text) - 4 :] if re.fullmatch(r"\d{4}(-\d\d)?", text) else text
    try:
        moment = datetime.fromisoformat(whole)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is no time: write it like 2021-01-31 or 2021-01-31T12:00Z") from None
    return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())

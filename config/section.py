"""What every section of the settings shares."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from .names import duration_s, plain_name
from .problems import did_you_mean, key_hint


class Section(BaseModel):
    """A table of the settings file. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = _types_by_key(cls)
        for key, value in given.items() if isinstance(given, dict) else ():
            if isinstance(value, bool) and key in known and _is_number(known[key]):
                raise PydanticCustomError("bad_key", "should be a number", {"key": key})
            if key not in known:
                hint = key_hint(key.lower(), known)
                raise PydanticCustomError("bad_key", "unknown key{hint}", {"key": key, "hint": hint})
        return given


@cache
def _types_by_key(section: type[Section]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def _is_number(annotation: Any) -> bool:
    return annotation in (int, float, int | None, float | None)


def beside_settings(path: str | Path, info: ValidationInfo) -> Path:
    """A relative path is taken from the settings file's folder."""
    return Path((info.context or {}).get("folder", ".")) / Path(path).expanduser()


def _duration(text: str) -> str:
    duration_s(text)
    return text


def zone_name(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}{did_you_mean(name, available_timezones())}") from None
    return name


Duration = Annotated[str, AfterValidator(_duration)]
"""Kept as written, since it is also a tag; `duration_s` gives its seconds."""
PlainName = Annotated[str, AfterValidator(plain_name)]
ZoneName = Annotated[str, AfterValidator(zone_name)]
FilePath = Annotated[Path, AfterValidator(beside_settings)]

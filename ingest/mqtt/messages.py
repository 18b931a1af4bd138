"""The schema of the payloads on `tuuli/in/`. A single value is read as a batch of one."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, field_validator

from ...config.names import LEARNED, PERSISTENCE, PUBLISHED
from ...config.section import PlainName, Section
from ..batches import MAX_STEP_MINUTES

Label = Literal["start", "end", "instant"]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


# Times are checked row by row in `decoding`, where each can be refused by its cause.
TimeColumn = Annotated[list[Any], BeforeValidator(_as_list)]
Column = Annotated[list[Annotated[float, Field(allow_inf_nan=True)] | None] | None, BeforeValidator(_as_list)]
StepMinutes = Annotated[float, Field(gt=0, le=MAX_STEP_MINUTES)]


class Receipt(Section):
    """Asks for `{"id": …}` on `tuuli/receipt/TO` once the message is committed or refused."""

    to: PlainName
    id: int = Field(ge=0, lt=2**63)


class Message(Section):
    model_config = ConfigDict(strict=True)

    receipt: Annotated[Receipt | None, Field(strict=False)] = None
    replayed: bool = False
    """History, however recent: it notifies no one, and does not make its site live."""


class ObservationMessage(Message):
    time: TimeColumn
    wind_speed_ms: Column = None
    temperature_c: Column = None
    irradiance_wm2: Column = None
    power_w: Column = None
    step_minutes: StepMinutes = 10
    label: Label = "end"


class ForecastMessage(Message):
    model: PlainName = PUBLISHED
    issued: Any = None
    time: TimeColumn
    wind_speed_ms: Column = None
    power_w: Column = None
    step_minutes: StepMinutes | None = None
    label: Label | None = None

    @field_validator("model")
    @classmethod
    def _refuse_built_in(cls, model: str) -> str:
        if model in (PERSISTENCE, LEARNED):
            raise ValueError(f"{model!r} is built in; choose another name")
        return model


class InfoMessage(Message):
    name: Annotated[str, Field(max_length=200), AfterValidator(_one_line)] | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    rated_w: float | None = Field(None, ge=1e-3, le=1e13)
    fmisid: int | None = Field(None, gt=0, lt=2**31)
    source: PlainName | None = None


class QueryMessage(Message):
    """Asks what the store holds of a site; the answer comes in the receipt."""

    start: int | None = Field(None, alias="from", gt=-(2**40), lt=2**40)
    end: int | None = Field(None, alias="to", gt=-(2**40), lt=2**40)


MESSAGES: dict[str, type[Message]] = {
    "observation": ObservationMessage,
    "forecast": ForecastMessage,
    "info": InfoMessage,
    "query": QueryMessage,
}

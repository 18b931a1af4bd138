"""The schema of the payloads on `tuuli/in/`. A single value is read as a batch of one."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, create_model, field_validator

from ...analytics.markets.settlement import PRICE_NAMES
from ...analytics.readings.quantities import FORECAST, OBSERVED
from ...config.markets import Currency
from ...config.names import LEARNED, PERSISTENCE, PUBLISHED
from ...config.section import PlainName, Section
from ..batches import MAX_STEP_MINUTES, MarketHeld, SiteHeld

Label = Literal["start", "end", "instant"]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


# Times are checked row by row in `decoding`, where each can be refused by its cause.
TimeColumn = Annotated[list[Any], BeforeValidator(_as_list)]
Column = Annotated[list[Annotated[float, Field(allow_inf_nan=True)] | None] | None, BeforeValidator(_as_list)]
Height = Annotated[float, Field(gt=0, le=1000)]
StepMinutes = Annotated[float, Field(gt=0, le=MAX_STEP_MINUTES)]


class Receipt(Section):
    """Asks for `{"id": …}` on `tuuli/receipt/TO` once the message is committed or refused."""

    to: PlainName
    id: int = Field(ge=0, lt=2**63)
    share: PlainName | None = None
    """Every share takes a market's messages. With this, the other shares send no receipt for them."""


class Message(Section):
    model_config = ConfigDict(strict=True)

    receipt: Annotated[Receipt | None, Field(strict=False)] = None
    replayed: bool = False
    """History, however recent: it notifies no one, and does not make its site live."""


class ObservationMessage(Message):
    """The keys of an observation, beside its quantities."""

    time: TimeColumn
    step_minutes: float = Field(10, ge=0, le=MAX_STEP_MINUTES)
    """0 for samples that each stand until the next, as those of an input do."""
    label: Label = "end"
    modelled: bool = False
    height_m: Height | None = None


class ForecastMessage(Message):
    """The keys of a forecast, beside its quantities."""

    model: PlainName = PUBLISHED
    issued: Any = None
    time: TimeColumn
    height_m: Height | None = None
    step_minutes: StepMinutes | None = None
    label: Label | None = None

    @field_validator("model")
    @classmethod
    def _refuse_built_in(cls, model: str) -> str:
        if model in (PERSISTENCE, LEARNED):
            raise ValueError(f"{model!r} is built in; choose another name")
        return model


class PricesMessage(Message):
    """The keys of a market's prices, beside the prices themselves."""

    time: TimeColumn
    step_minutes: Annotated[StepMinutes, Field(multiple_of=1)] | None = None
    label: Literal["start", "end"] = "end"
    currency: Currency | None = None


class InfoMessage(Message):
    name: Annotated[str, Field(max_length=200), AfterValidator(_one_line)] | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    rated_w: float | None = Field(None, ge=1e-3, le=1e13)
    fmisid: int | None = Field(None, gt=0, lt=2**31)
    source: PlainName | None = None
    sensor_height_m: Height | None = None
    assumed: Annotated[tuple[Literal["wind_speed_unit"], ...], Field(strict=False, max_length=8)] | None = (
        None
    )


class QueryMessage(Message):
    """Asks what the store holds in a period; the answer comes in the receipt."""

    start: int | None = Field(None, alias="from", gt=-(2**40), lt=2**40)
    end: int | None = Field(None, alias="to", gt=-(2**40), lt=2**40)


class SiteQueryMessage(QueryMessage):
    of: str = "weather"
    model: PlainName | None = None

    @field_validator("of")
    @classmethod
    def _check_of(cls, of: str) -> str:
        if of not in (known := (*get_args(SiteHeld), *OBSERVED)):
            raise ValueError(f"should be one of {', '.join(known)}")
        return of


class PriceQueryMessage(QueryMessage):
    of: MarketHeld = "day_ahead"


def _with_columns(message: type[Message], quantities: tuple[str, ...]) -> type[Message]:
    columns: dict[str, Any] = dict.fromkeys(quantities, (Column, None))
    return create_model(message.__name__, __base__=message, **columns)


MESSAGES: dict[str, type[Message]] = {
    "observation": _with_columns(ObservationMessage, OBSERVED),
    "forecast": _with_columns(ForecastMessage, FORECAST),
    "info": InfoMessage,
    "query": SiteQueryMessage,
    "prices": _with_columns(PricesMessage, PRICE_NAMES),
    "price-query": PriceQueryMessage,
}

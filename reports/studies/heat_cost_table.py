"""The prices behind the cost of heat: the paper's, with whatever a user's file changes."""

import json
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BeforeValidator, Field, ValidationError

from ...analytics.planning.heat_cost import Cost, Machine, cents_per_kwh, pipe_loss_mwh, rated_kw
from ...config.loading import plain_cause
from ...config.problems import TuuliError
from ...config.section import Section
from ..queries.report import Record

SIZES = ("small", "medium", "large")
CONCEPTS = ("mHP", "eHP", "AHP", "RET", "EB")
SCENARIOS = ("base", "low", "high")
DIRECT = ("mHP", "AHP", "RET")
"""These make heat at the turbine, which then needs no generator, but a pipe to its users."""

_MAX_BYTES = 1 << 20
_Amount = Annotated[float, Field(ge=0, le=1e12, strict=True)]
_Positive = Annotated[float, Field(ge=1e-6, le=1e12, strict=True)]
_Share = Annotated[float, Field(ge=0, lt=1, strict=True)]
_T = TypeVar("_T")


class _ByScenario(Section):
    base: _Amount
    low: _Amount
    high: _Amount


class _BySize(Section, Generic[_T]):
    small: _T
    medium: _T
    large: _T


def _for_all(keys: tuple[str, ...]) -> BeforeValidator:
    return BeforeValidator(lambda given: given if isinstance(given, dict) else dict.fromkeys(keys, given))


_Price = Annotated[_ByScenario, _for_all(SCENARIOS)]
_FREE = _ByScenario(base=0, low=0, high=0)


class _Machine(Section):
    eur_per_kw: _Price
    eur_per_kw_year: _Price = _FREE
    eur_per_mwh: _Price = _FREE

    def priced(self, scenario: str, rebate_eur: float = 0.0) -> Machine:
        prices = (self.eur_per_kw, self.eur_per_kw_year, self.eur_per_mwh)
        per_kw, per_kw_year, per_mwh = (getattr(price, scenario) for price in prices)
        return Machine(per_kw, per_kw_year, per_mwh, rebate_eur)


class _Concept(_Machine):
    efficiency: Annotated[_BySize[_Positive], _for_all(SIZES)]
    small_rebate_eur: _Price = _FREE


class _Concepts(Section):
    mHP: _Concept
    eHP: _Concept
    AHP: _Concept
    RET: _Concept
    EB: _Concept


class Size(Section):
    demand_mwh: _Positive
    store_hours: _Amount
    store_eur_per_kwh: _Price
    boilers: dict[str, tuple[_Amount, _Amount]]
    electric: _Machine
    direct: _Machine


class _Pipe(Section):
    eur_per_m: _Price
    upkeep: _Share
    loss_w_per_m: _Amount


class CostTable(Section):
    source: str
    price_year: int
    lifetime_years: int = Field(ge=1, le=200, strict=True)
    discount_rate: _Share
    peak_per_hour: _Share
    store_upkeep: _Share
    pipe: _Pipe
    sizes: _BySize[Size]
    concepts: _Concepts

    def size(self, name: str) -> Size:
        return getattr(self.sizes, name)

    def efficiency(self, concept: str, size: str) -> float:
        return getattr(getattr(self.concepts, concept).efficiency, size)

    def heat_mwh(self, concept: str, demand_mwh: float, distance_km: float) -> float:
        """Return the heat that has to be made in a year, the pipe's loss included."""
        return demand_mwh + (pipe_loss_mwh(distance_km, self.pipe.loss_w_per_m) if concept in DIRECT else 0)

    def costs(
        self,
        size: str,
        concept: str,
        scenario: str,
        demand_mwh: float,
        capacity_factor: float,
        distance_km: float,
    ) -> list[Cost]:
        """Return the cost of each part of a system."""
        system, converter = self.size(size), getattr(self.concepts, concept)
        heat_mwh = self.heat_mwh(concept, demand_mwh, distance_km)
        turbine = (system.direct if concept in DIRECT else system.electric).priced(scenario)
        rebate_eur = getattr(converter.small_rebate_eur, scenario) if size == "small" else 0.0
        store_kwh = heat_mwh * 1000 * self.peak_per_hour * system.store_hours
        store_eur = store_kwh * getattr(system.store_eur_per_kwh, scenario)
        costs = [
            turbine.cost(heat_mwh / self.efficiency(concept, size), capacity_factor),
            converter.priced(scenario, rebate_eur).cost(heat_mwh, capacity_factor),
            Cost(store_eur, store_eur * self.store_upkeep),
        ]
        if concept == "AHP":
            costs.append(self.concepts.RET.priced(scenario).cost(heat_mwh, capacity_factor))
        if concept in DIRECT:
            pipe_eur = distance_km * 1000 * getattr(self.pipe.eur_per_m, scenario)
            costs.append(Cost(pipe_eur, pipe_eur * self.pipe.upkeep))
        return costs


def published_text() -> str:
    return files(str(__package__)).joinpath("heat_costs.toml").read_text(encoding="utf-8")


def cost_table(path: Path | None = None) -> tuple[CostTable, str]:
    """Return the paper's prices with the file's changes, and a sentence on where they come from."""
    published = tomllib.loads(published_text())
    paper = CostTable.model_validate(published)
    if path is None:
        return paper, f"The prices are the paper's, of {paper.price_year}: {paper.source}."
    given = _read(path)
    try:
        table = CostTable.model_validate(_over(paper.model_dump(), given))
    except ValidationError as error:
        raise TuuliError(f"{path}: {_cause(error, given)}") from None
    own = [f"“{' '.join(table.source.split())}”"] if table.source != paper.source else []
    own += [f"of {table.price_year}"] if table.price_year != paper.price_year else []
    return table, (
        f"The prices are those of {', '.join([path.name, *own])}; what it leaves out or unchanged is the "
        f"paper's, of {paper.price_year}: {paper.source}."
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise TuuliError(f"{path}: too large for a cost table; start from --print-costs")
        # JSON's rules for telling UTF-8, -16 and -32 apart hold for any text that starts in ASCII.
        return tomllib.loads("\n".join(raw.decode(json.detect_encoding(raw)).splitlines()))
    except OSError as error:
        raise TuuliError(f"{path}: cannot read the cost table: {error.strerror}") from None
    except UnicodeDecodeError:
        raise TuuliError(f"{path}: the text is not UTF-8; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise TuuliError(f"{path}: not valid TOML: {error}; start from --print-costs") from None


def _over(base: Any, given: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(given, dict)):
        return given
    return base | {key: _over(base.get(key), value) for key, value in given.items()}


def _cause(error: ValidationError, given: Any) -> str:
    """Return the error with its key as the file has it, where one number may serve all scenarios."""
    first, keys = error.errors()[0], []
    for key in (*first["loc"], first.get("ctx", {}).get("key")):
        if isinstance(given, dict) and key in given:
            keys.append(key if str(key).isprintable() else repr(key))
            given = given[key]
    return f"{'.'.join(keys)}: {plain_cause(first)}"


def cost_row(
    table: CostTable,
    size: str,
    concept: str,
    scenario: str,
    capacity_factor: float,
    distance_km: float,
    demand_mwh: float | None,
) -> Record:
    demand_mwh = float(demand_mwh or table.size(size).demand_mwh)
    costs = table.costs(size, concept, scenario, demand_mwh, capacity_factor, distance_km)
    turbine_mwh = table.heat_mwh(concept, demand_mwh, distance_km) / table.efficiency(concept, size)
    return {
        "size": size,
        "concept": concept,
        "scenario": scenario,
        "capacity_factor": capacity_factor,
        "distance_km": distance_km,
        "demand_mwh": demand_mwh,
        "turbine_kw": rated_kw(turbine_mwh, capacity_factor),
        "investment_eur": sum(cost.investment_eur for cost in costs),
        "cents_per_kwh": cents_per_kwh(costs, demand_mwh, table.lifetime_years, table.discount_rate),
    }

"""The levelised cost of heat from wind (Cao et al. 2018, equations 1 to 3)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

YEAR_HOURS = 8760


class Cost(NamedTuple):
    investment_eur: float
    yearly_eur: float


@dataclass(frozen=True)
class Machine:
    """The prices of a turbine or a converter, per unit of what it puts out."""

    eur_per_kw: float
    eur_per_kw_year: float = 0.0
    eur_per_mwh: float = 0.0
    rebate_eur: float = 0.0

    def cost(self, output_mwh: float, capacity_factor: float) -> Cost:
        size_kw = rated_kw(output_mwh, capacity_factor)
        return Cost(
            max(size_kw * self.eur_per_kw - self.rebate_eur, 0.0),
            size_kw * self.eur_per_kw_year + output_mwh * self.eur_per_mwh,
        )


def rated_kw(output_mwh: float, capacity_factor: float) -> float:
    return output_mwh * 1000 / (YEAR_HOURS * capacity_factor)


def pipe_loss_mwh(distance_km: float, loss_w_per_m: float) -> float:
    return distance_km * loss_w_per_m * YEAR_HOURS / 1000


def cents_per_kwh(costs: Iterable[Cost], demand_mwh: float, years: int, discount_rate: float) -> float:
    """Per unit of heat delivered. As in the paper, the investment falls due at the end of the first year."""
    investment_eur, yearly_eur = map(sum, zip(*costs, strict=True))
    annuity = sum((1 + discount_rate) ** -year for year in range(1, years + 1))
    return (investment_eur / (1 + discount_rate) / annuity + yearly_eur) / demand_mwh / 10

"""What the energy that turbines lost would have earned at the day-ahead price."""

from ...analytics.arrays import HOUR_S
from ...store.reader import Reader
from .membership import Membership
from .selection import Selection, stored_sites

MONEY_KEYS = ("lost_value", "currency")


class PricedSteps:
    """Some turbines' steps with their prices. A turbine with no market takes that of its nearest group."""

    def __init__(self, reader: Reader, turbines: Selection, groups: Membership) -> None:
        sites = stored_sites(reader) if groups.direct else turbines.sites
        sellers = {}
        for group in sorted(groups.direct, key=lambda id: (-len(groups.within(id)), id)):
            sellers |= dict.fromkeys(groups.turbines(group) if sites[group].config.market else (), group)
        sellers |= {id: id for id, site in turbines.sites.items() if site.config.market}
        sellers = {id: sites[seller] for id, seller in sellers.items() if id in turbines.sites}
        self.currencies = {
            id: seller.config.market.currency for id, seller in sellers.items() if seller.config.market
        }
        """By turbine that has a market."""
        self.sql = "(SELECT *, NULL::DOUBLE AS lost_value FROM health)"
        """The rows of `health`, each with its `lost_value`, which is unknown where there is no price."""
        if sellers:
            rows = ", ".join(f"('{id}', '{seller.site}', {seller.step_s})" for id, seller in sellers.items())
            self.sql = f"""(
                SELECT health.*, day_ahead_per_mwh * lost_w * judged_s / {10**6 * HOUR_S} + 0 AS lost_value
                FROM health LEFT JOIN (VALUES {rows}) AS sellers (site, seller, length_s) USING (site)
                LEFT JOIN loss_values AS prices
                    ON prices.site = seller AND prices.time = ceil(health.time / length_s)::BIGINT * length_s
            )"""

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys that a report's rows gain: none unless a turbine has a market."""
        return MONEY_KEYS if self.currencies else ()

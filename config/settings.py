"""All the settings, as one model."""

import contextlib
import fnmatch
from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ModelWrapValidatorHandler, ValidationInfo, field_validator, model_validator

from ..analytics.scoring.gate import Gate
from .alerts import UNDERPERFORMANCE, AlertRule
from .backup import Backup
from .connections import InfluxDB, Mqtt, Web
from .feeds import Elexon, Energinet, Entsoe, Fingrid, MetNorway, OpenMeteo
from .fmi import Fmi
from .groups import GroupLayout
from .homeassistant import TOKEN_HINT, HomeAssistant
from .horizons import parse_horizon
from .inputs import Input
from .kept_ids import KeptIds
from .limits import Limits
from .markets import Market, MarketSettings
from .names import latin_id, site_id
from .parts import check_sums
from .problems import UsageError, did_you_mean
from .section import PlainName, Section, ZoneName
from .sites import NOT_FOR_GROUPS, SiteDefaults, SiteSettings


class Share(Section):
    """`[share]`: the sites that this service takes, when several use one broker."""

    name: PlainName
    sites: tuple[str, ...] = Field(min_length=1)

    def takes(self, site: str) -> bool:
        return any(fnmatch.fnmatchcase(site, pattern) for pattern in self.sites)


class Settings(Section):
    """The whole settings file."""

    timezone: ZoneName = "UTC"
    mqtt: Mqtt = Field(default_factory=lambda: Mqtt.model_validate({}))
    influxdb: InfluxDB | None = None
    web: Web = Field(default_factory=lambda: Web.model_validate({}))
    fmi: Fmi = Field(default_factory=lambda: Fmi.model_validate({}))
    open_meteo: OpenMeteo = Field(default_factory=lambda: OpenMeteo.model_validate({}))
    met_norway: MetNorway = Field(default_factory=lambda: MetNorway.model_validate({}))
    entsoe: Entsoe = Field(default_factory=lambda: Entsoe.model_validate({}))
    fingrid: Fingrid = Field(default_factory=lambda: Fingrid.model_validate({}))
    elexon: Elexon = Field(default_factory=lambda: Elexon.model_validate({}))
    energinet: Energinet = Field(default_factory=lambda: Energinet.model_validate({}))
    limits: Limits = Field(default_factory=lambda: Limits.model_validate({}))
    homeassistant: HomeAssistant = Field(default_factory=HomeAssistant)
    share: Share | None = None
    backup: Backup | None = None
    markets: dict[str, MarketSettings] = Field(default_factory=dict)
    defaults: SiteDefaults = Field(default_factory=lambda: SiteDefaults.model_validate({}))
    sites: dict[str, SiteSettings] = Field(default_factory=dict)
    inputs: tuple[Input, ...] = ()
    alerts: tuple[AlertRule, ...] = ()
    _spellings: tuple[str, ...] = ()
    """Those of the sites' names, as they were written, that may have another id in an older store."""

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults, sites = given.get("defaults"), given.get("sites")
        if not isinstance(defaults, dict) or not isinstance(sites, dict):
            return given
        # A group's rating is the sum of its members', and not the rating that each of them has by default.
        of_groups = {
            key: value for key, value in defaults.items() if key not in {*NOT_FOR_GROUPS, "rated_kw"}
        }
        merged = {
            site: (of_groups if "members" in own else defaults) | own if isinstance(own, dict) else own
            for site, own in sites.items()
        }
        return given | {"sites": merged}

    @model_validator(mode="wrap")
    @classmethod
    def _note_spellings(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        settings = validate(given)
        if isinstance(given, dict):
            inputs, rules = (
                [one for one in given.get(key, ()) if isinstance(one, dict)] for key in ("inputs", "alerts")
            )
            names = [*given.get("sites", ()), *(one["site"] for one in inputs)]
            names += [name for rule in rules for name in rule.get("sites", ())]
            settings._spellings = tuple(name for name in names if not name.isascii() and latin_id(name))
        return settings

    @field_validator("sites")
    @classmethod
    def _fold_ids(cls, sites: dict[str, SiteSettings]) -> dict[str, SiteSettings]:
        folded: dict[str, SiteSettings] = {}
        for key, own in sites.items():
            site = site_id(key)
            if site in folded:
                raise ValueError(f"two sites have the id {site!r}")
            folded[site] = own if site == key or own.name else own.model_copy(update={"name": key})
        return folded

    @field_validator("markets")
    @classmethod
    def _fold_market_ids(cls, markets: dict[str, MarketSettings]) -> dict[str, MarketSettings]:
        ids = [site_id(key) for key in markets]
        for id in ids:
            if ids.count(id) > 1:
                raise ValueError(f"two markets have the id {id!r}")
        return dict(zip(ids, markets.values(), strict=True))

    @model_validator(mode="after")
    def _check_markets(self) -> Self:
        places = {"defaults": self.defaults} | {f"sites.{id}": own for id, own in self.sites.items()}
        for place, own in places.items():
            if own.market and own.market not in self.markets:
                hint = did_you_mean(own.market, self.markets)
                raise ValueError(f"{place}.market: the settings have no [markets.{own.market}]{hint}")
        return self

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        layout = GroupLayout({id: own.members for id, own in self.sites.items() if own.members})
        if self.share:
            layout.check_share(self.share.sites)
        for rule in (rule for rule in self.alerts if rule.metric == UNDERPERFORMANCE and rule.sites):
            if not any(map(rule.applies_to, layout.members)):
                raise ValueError(
                    f"rule {rule.name!r}: a group watches {UNDERPERFORMANCE} for its members, so `sites` "
                    "must name a site that has `members`"
                )
        return self

    @model_validator(mode="after")
    def _check_entities(self) -> Self:
        entity, link = next((one.entity for one in self.inputs if one.entity), None), self.homeassistant
        if entity and not (link.url and link.token):
            raise ValueError(f"reading {entity} needs url and token under [homeassistant]; {TOKEN_HINT}")
        return self

    @field_validator("inputs")
    @classmethod
    def _check_sums(cls, inputs: tuple[Input, ...]) -> tuple[Input, ...]:
        check_sums(inputs)
        return inputs

    @field_validator("alerts")
    @classmethod
    def _check_rules(cls, rules: tuple[AlertRule, ...], info: ValidationInfo) -> tuple[AlertRule, ...]:
        names = [rule.name for rule in rules]
        sites: dict[str, SiteSettings] = info.data.get("sites", {})
        for rule in rules:
            if names.count(rule.name) > 1:
                raise ValueError(f"two rules are named {rule.name!r}")
            for site in filter(rule.applies_to, sites):
                rule.check_against(sites[site], f"[sites.{site}]")
            if "defaults" in info.data and not (rule.sites and set(rule.sites) <= sites.keys()):
                rule.check_against(info.data["defaults"], "[defaults]")
        return rules

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def site(self, site: str) -> SiteSettings:
        """A site's settings; an unknown site gets the defaults."""
        return self.sites.get(site) or self._unknown_site

    def market(self, id: str) -> Market:
        """Return one of `markets`, with its time zone resolved."""
        return self.markets[id].resolved(id, self.timezone)

    def named_market(self, name: str) -> Market:
        """Return the market that a command was given, which must be among the settings'."""
        with contextlib.suppress(ValueError, KeyError):
            return self.market(site_id(name))
        hint = did_you_mean(name, self.markets) or (
            ". Add that section to tuuli.toml, with the market's timezone, gate and currency."
        )
        raise UsageError(f"--market: the settings have no [markets.{name[:40]}]{hint}")

    def polls_market(self, id: str) -> bool:
        """Return whether this service asks the market's feeds. A share leaves out other shares' markets."""
        taken = [self.takes(site) for site, own in self.sites.items() if own.market == id]
        return self.defaults.market == id or not taken or any(taken)

    @property
    def has_feeds(self) -> bool:
        markets, sites = self.markets.values(), self.sites.values()
        return any(market.feeds for market in markets) or any(site.fmisid or site.feeds for site in sites)

    @property
    def share_name(self) -> str | None:
        return self.share.name if self.share else None

    def longest_lead_s(self, site: str) -> int:
        """Return how far ahead a forecast must reach to be scored at all of a site's horizons."""
        own = self.site(site)
        gate = self.market(own.market).calendar if own.market else Gate(self.zone)
        return max((parse_horizon(name, gate).longest_lead_s for name in own.horizons), default=0)

    def with_ids(self, kept: KeptIds) -> Self:
        """The settings with each site under the id that it has in a store."""
        if not (ids := kept.learn(self._spellings)):
            return self
        sites = {ids.get(site, site): own for site, own in self.sites.items()}
        inputs = tuple(one.model_copy(update={"site": ids.get(one.site, one.site)}) for one in self.inputs)
        alerts = tuple(
            rule.model_copy(update={"sites": tuple(ids.get(site, site) for site in rule.sites)})
            for rule in self.alerts
        )
        return self.model_copy(update={"sites": sites, "inputs": inputs, "alerts": alerts})

    def named_site(self, name: str) -> tuple[str, SiteSettings]:
        """The id and settings of a site that a command was given, which must be among them."""
        with contextlib.suppress(ValueError, KeyError):
            return site_id(name), self.sites[site_id(name)]
        raise UsageError(f"--site: the settings have no site {name[:40]!r}{did_you_mean(name, self.sites)}")

    def holds_s(self, site: str) -> dict[str, int]:
        """By quantity, the longest `hold` of the site's inputs that read it."""
        own = sorted((one for one in self.inputs if one.site == site), key=lambda one: one.hold_s)
        return {quantity: one.hold_s for one in own for quantity in one.fields}

    def takes(self, site: str) -> bool:
        return self.share is None or self.share.takes(site)

    @cached_property
    def _unknown_site(self) -> SiteSettings:
        return SiteSettings.model_construct(**dict(self.defaults))

"""From all that a site's weather forecasts say of an hour to the quantiles of its power.

The features and the settings were chosen on the year 2012 of GEFCom2014.
"""

import base64
import json
from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import DAY_S, HOUR_S, Floats, Times
from . import network
from .known_forecasts import Source, Weather, forecast_at
from .network import LEVELS, Network, Singles, Training
from .trailing import time_of_day

REACH_S = 7 * HOUR_S
"""How far around an hour the forecasts are read."""

_BLOCK, _CLOCK = 11, 4  # features of each source, and of the time of day
_NETWORKS, _MAIN_SOURCES = 5, 3
_EPOCHS, _MOST_DRAWS = 6, 80_000
# A source's level, direction, changes around the hour, age and presence. Weights decay, so an input that
# is given smaller counts for less: only the sources that follow the site best get their full say.
_MAIN = np.array([1, 1.7, 1.7, *[0.6] * 6, 0.5, 0.5])
_MINOR = np.array([0.4, 0.2, 0.2, *[0.15] * 6, 0.1, 0.2])


def describe(source: Source, asked: Times, end: Times) -> Floats:
    """What one source said by `asked` of each hour, a row for each. The first column is NaN if nothing."""

    def read(hours: int, nearer: Floats) -> Floats:
        values = forecast_at([source.forecast], asked, end + hours * HOUR_S)
        return np.where(np.isnan(values), nearer, values)

    own, changes = forecast_at([source.forecast], asked, end), []
    for side in (-1, 1):
        around = [own]
        for hours in (1, 2, 3, 5, 7):
            around.append(read(side * hours, around[-1]))
        changes += [around[1] - own, (around[2] + around[3]) / 2 - own, (around[4] + around[5]) / 2 - own]
    direction = [np.nan_to_num(forecast_at([part], asked, end)) for part in source.direction]
    issues = source.forecast._replace(value=source.forecast.issued.astype(np.float64))
    age_s = np.maximum(end - forecast_at([issues], asked, end), 0)
    none = np.zeros(len(end))
    return np.column_stack(
        (own, *(direction or (none, none)), *changes, age_s / (age_s + DAY_S) - 0.5, none + 1)
    )


@dataclass(frozen=True)
class SiteModel:
    """A few networks, and how their inputs are scaled."""

    sources: dict[str, tuple[float, float, bool]]
    """By name: the mean and the spread of its values, and whether it is among the main ones."""
    networks: list[Network]
    unit_w: float
    """The power that an answer of 1 stands for, at a site whose rating is not known."""

    def quantiles(self, weather: Weather, asked: Times, end: Times) -> Floats:
        """A row for each hour, with a column for each of LEVELS; NaN where no main source speaks of it."""
        blocks = {name: describe(weather[name], asked, end) for name in self.sources if name in weather}
        said = np.zeros(len(end), np.bool_)
        for name, block in blocks.items():
            said |= ~np.isnan(block[:, 0]) & self.sources[name][2]
        result = np.full((len(end), len(LEVELS)), np.nan)
        features = self._features({name: block[said] for name, block in blocks.items()}, end[said])
        result[said] = network.predict(self.networks, features)
        return result

    def _features(self, blocks: dict[str, Floats], end: Times) -> Singles:
        features = np.zeros((len(end), _CLOCK + _BLOCK * len(self.sources)), np.float32)
        features[:, :_CLOCK] = np.column_stack((*time_of_day(end), *time_of_day(2 * end))) * 0.7
        for place, (name, (mean, spread, is_main)) in enumerate(self.sources.items()):
            if (block := blocks.get(name)) is not None:
                sizes = np.array([spread, 1, 1, *[spread] * 6, 1, 1]) / (_MAIN if is_main else _MINOR)
                scaled = np.clip((block - np.r_[mean, np.zeros(_BLOCK - 1)]) / sizes, -6, 6)
                scaled[np.isnan(block[:, 0])] = 0
                features[:, _CLOCK + _BLOCK * place :][:, :_BLOCK] = scaled
        return features

    @classmethod
    def fitted(
        cls,
        earlier: "SiteModel | None",
        blocks: dict[str, Floats],
        end: Times,
        share: Floats,
        unit_w: float,
    ) -> Generator[None, None, Self]:
        """Go on from the `earlier` model with these hours' power, as a `share` of the unit.

        It yields before each network, which takes a fraction of a second.
        """
        follows = {name: _correlation(block[:, 0], share) for name, block in sorted(blocks.items())}
        main = sorted(follows, key=lambda name: -follows[name])[:_MAIN_SOURCES]
        sources = {
            name: (float(np.nanmean(values)), max(float(np.nanstd(values)), 1e-6), name in main)
            for name in follows
            for values in [blocks[name][:, 0].astype(np.float64)]
        }
        model = cls(sources, [], unit_w)
        features, share = model._features(blocks, end), np.clip(share, 0, 1)
        edges = np.append(0, _CLOCK + _BLOCK * np.arange(len(sources) + 1))
        # Fewer hours, and more inputs, leave more room to learn the past by heart.
        decay = min(0.35 + 0.03 * len(sources), 0.7) * min(max((7000 / len(end)) ** 0.5, 0.6), 2)
        how = Training(0.002, decay, 0.04 * (len(sources) > 1), 0.2 * (len(sources) > 1))
        draws = min(max(_EPOCHS * len(end), 20_000), _MOST_DRAWS)
        for number in range(_NETWORKS):
            yield
            start, seed = model._starting_from(earlier, number), abs(int(end[-1])) + number
            model.networks.append(network.train(start, features, share, edges, draws, seed, how))
        return model

    def _starting_from(self, earlier: "SiteModel | None", number: int) -> Network:
        fresh = network.untrained(_CLOCK + _BLOCK * len(self.sources), number)
        if earlier is None or number >= len(earlier.networks):
            return fresh
        old, places = earlier.networks[number], list(earlier.sources)
        fresh.first[:_CLOCK], fresh.first[-1] = old.first[:_CLOCK], old.first[-1]
        for place, name in enumerate(self.sources):
            if name in places:
                own = old.first[_CLOCK + _BLOCK * places.index(name) :][:_BLOCK]
                fresh.first[_CLOCK + _BLOCK * place :][:_BLOCK] = own
        return old._replace(first=fresh.first)

    def to_json(self) -> str:
        """With the weights at half precision."""
        weights = np.concatenate([matrix.ravel() for one in self.networks for matrix in one]).astype("<f2")
        packed = base64.b64encode(weights.tobytes()).decode()
        return json.dumps({"sources": self.sources, "unit_w": self.unit_w, "weights": packed})

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        weights = np.frombuffer(base64.b64decode(stored["weights"]), "<f2").astype(np.float32)
        shapes = [matrix.shape for matrix in network.untrained(_CLOCK + _BLOCK * len(stored["sources"]), 0)]
        *edges, size = np.cumsum([rows * columns for rows, columns in shapes])
        networks = [
            Network(*(part.reshape(shape) for part, shape in zip(np.split(own, edges), shapes, strict=True)))
            for own in weights.reshape(-1, size)
        ]
        return cls(
            {name: tuple(scale) for name, scale in stored["sources"].items()}, networks, stored["unit_w"]
        )


def _correlation(values: Floats, share: Floats) -> float:
    """Less for a source that is often silent."""
    known = ~np.isnan(values)
    own, power = (column[known] - column[known].mean() for column in (values.astype(np.float64), share))
    return float(
        (own * power).sum()
        / max(np.sqrt((own * own).sum() * (power * power).sum()), 1e-12)
        * known.mean() ** 0.25
    )

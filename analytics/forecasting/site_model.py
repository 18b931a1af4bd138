"""From all that a site's weather forecasts say of an hour to the quantiles of its power.

Two learners answer, a few networks and a forest. They err in different ways, so the average of their
quantiles is better than either. The features and the settings were chosen on the year 2012 of GEFCom2014.
"""

import base64
import json
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import DAY_S, HOUR_S, Floats, Times
from . import network
from .forest import Forest, Growing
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
_GROWING = Growing(trees=50, cases=8000, least_leaf=8, tried=0.5, judged=256, kept=4)
_FOREST_SHARE = 0.45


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
    """A few networks and a forest, and how their inputs are scaled."""

    sources: dict[str, tuple[float, float, bool]]
    """By name: the mean and the spread of its values, and whether it is among the main ones."""
    networks: list[Network]
    unit_w: float
    """The power that an answer of 1 stands for, at a site whose rating is not known."""
    forest: Forest | None = None
    """None in a fit that an earlier release stored."""

    def quantiles(self, weather: Weather, asked: Times, end: Times) -> Floats:
        """A row for each hour, with a column for each of LEVELS; NaN where no main source speaks of it."""
        if not len(end):
            return np.zeros((0, len(LEVELS)))
        # Until the next run is issued, an hour's answer stays the same. So it is worked out only once.
        first, last = int(end.min()), int(end.max())
        runs_known = weather.issue_times(first - REACH_S, last + REACH_S).searchsorted(asked, side="right")
        _, own, place = np.unique(
            runs_known * (last - first + 1) + (end - first), return_index=True, return_inverse=True
        )
        return self._quantiles(weather, asked[own], end[own])[place]

    def _quantiles(self, weather: Weather, asked: Times, end: Times) -> Floats:
        blocks = {name: describe(weather[name], asked, end) for name in self.sources if name in weather}
        main = [name for name, (_, _, is_main) in self.sources.items() if is_main]
        speaking = np.zeros(len(end), np.int64)
        for name in blocks.keys() & main:
            speaking += ~np.isnan(blocks[name][:, 0])
        said = speaking > 0
        result = np.full((len(end), len(LEVELS)), np.nan)
        features = self._features({name: block[said] for name, block in blocks.items()}, end[said])
        result[said] = network.predict(self.networks, features)
        if self.forest:
            # The networks were trained to do without a source. A tree would take silence for a usual wind.
            whole = speaking == len(main)
            by_forest = self.forest.predict(self._forest_features(features[whole[said]]))
            result[whole] = (1 - _FOREST_SHARE) * result[whole] + _FOREST_SHARE * by_forest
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

    def _forest_features(self, features: Singles) -> Singles:
        """Return the networks' features together with some sums of them, which a tree cannot form itself.

        The sums are each main source's level an hour before, an hour after and over the hours around, and
        the mean of that last level over the main sources.
        """
        neighbours, smoothed = [], []
        for place, (_, _, is_main) in enumerate(self.sources.values()):
            if is_main:
                block = features[:, _CLOCK + _BLOCK * place :][:, :_BLOCK] / _MAIN
                level, before, earlier, after, later = block[:, [0, 3, 4, 6, 7]].T
                neighbours += [level + before, level + after]
                smoothed.append(level + (before + earlier + after + later) / 5)
        sums = (*neighbours, *smoothed, sum(smoothed) / len(smoothed))
        return np.column_stack((features, *sums)).astype(np.float32)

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

        The networks go on from their earlier weights, and the forest is grown anew. It yields after every
        fraction of a second.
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
        forest = yield from Forest.grown(model._forest_features(features), share, abs(int(end[-1])), _GROWING)
        return replace(model, forest=forest)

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
        forest = self.forest.to_text() if self.forest else None
        return json.dumps(
            {"sources": self.sources, "unit_w": self.unit_w, "weights": packed, "forest": forest}
        )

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
        sources = {name: tuple(scale) for name, scale in stored["sources"].items()}
        forest = Forest.from_text(stored["forest"]) if stored.get("forest") else None
        return cls(sources, networks, stored["unit_w"], forest)


def _correlation(values: Floats, share: Floats) -> float:
    """Less for a source that is often silent."""
    known = ~np.isnan(values)
    own, power = (column[known] - column[known].mean() for column in (values.astype(np.float64), share))
    return float(
        (own * power).sum()
        / max(np.sqrt((own * own).sum() * (power * power).sum()), 1e-12)
        * known.mean() ** 0.25
    )

"""`python -m tuuli.grafana.build` writes the JSON in `dashboards/` anew."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from .atlas import atlas
from .errors import errors
from .farm import farm
from .market import market
from .operations import operations
from .outlook import outlook
from .site import site
from .turbine import turbine

FOLDER = Path(__file__).with_name("dashboards")


def dashboards() -> dict[str, str]:
    """The text of each file, by its name."""
    return {
        f"{make.__name__}.json": json.dumps(make(), cls=JSONEncoder, indent=1, ensure_ascii=False) + "\n"
        for make in (operations, site, errors, market, turbine, farm, atlas, outlook)
    }


if __name__ == "__main__":
    for name, text in dashboards().items():
        (FOLDER / name).write_text(text, encoding="utf-8")

"""Sites that keep an id from before the letters of other scripts counted, as Маяк 1 keeps `1`."""

from collections.abc import Collection, Iterable, Mapping

from .names import latin_id, site_id


class KeptIds:
    """Finds the id that a name has in one store."""

    def __init__(self, older: Mapping[str, Iterable[str]], stored: Collection[str] = ()) -> None:
        """`older` has the names of each site that dates from format 1 or 2. `stored` are all the ids."""
        self._origins = {
            site: {site_id(name) for name in names if name != site and latin_id(name) == site}
            for site, names in older.items()
        }
        """For each older site, today's ids of the names that it was made from; none if they are not known."""
        self._stored = stored
        self._aliases = {id: site for site, ids in self._origins.items() for id in ids if id not in stored}

    def __bool__(self) -> bool:
        return bool(self._origins)

    def of(self, name: str) -> str:
        """The id of the site with this name or id. Raises ValueError for a name that can have none."""
        site, former = site_id(name), latin_id(name)
        origins = self._origins.get(former)
        # A site that came by MQTT has no name on record, and takes every name that has always led to it.
        if origins is not None and (site in origins or not origins):
            return former
        return self._aliases.get(site, site)

    def learn(self, names: Iterable[str]) -> dict[str, str]:
        """Let the ids of these names lead where the names do. Returns the kept id for each id that does."""
        for name in names:
            if (site := site_id(name)) not in self._stored and self.of(name) != site:
                self._aliases[site] = self.of(name)
        return dict(self._aliases)

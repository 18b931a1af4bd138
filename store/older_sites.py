"""The sites that a store has held since format 1 or 2, whose ids lack the letters of other scripts."""

import json
from pathlib import Path

from ..config.kept_ids import KeptIds
from .access import open_store
from .format import DATABASE_FILE, OLDER_SITES_NOTE
from .reader import Reader


def kept_ids(reader: Reader) -> KeptIds:
    """The ids that names have in this store."""
    listed = reader.note(OLDER_SITES_NOTE)
    if listed is None and reader.note("format") not in ("1", "2"):
        return KeptIds({})
    # `facts` has the name that a file gave, which the settings may have replaced.
    names = {
        row["site"]: [row["name"] or "", json.loads(row["facts"] or "{}").get("name") or ""]
        for row in reader.records("SELECT site, name, facts FROM sites")
    }
    older = names.keys() if listed is None else names.keys() & listed.split()
    return KeptIds({site: names[site] for site in older}, names.keys())


def kept_ids_in(folder: Path) -> KeptIds:
    """The same for the store in a folder, which need not exist yet."""
    if not (folder / DATABASE_FILE).exists():
        return KeptIds({})
    with open_store(folder) as reader:
        return kept_ids(reader)

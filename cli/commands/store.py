"""`tuuli store`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ...config.problems import TuuliError
from ..options import DEFAULT_STORE, ConfigOption, StoreOption, settings_from

store = Typer(
    no_args_is_help=True, help="Verify, repair, restore or compact the store.", rich_markup_mode=None
)


@store.command()
def verify(store: StoreOption = DEFAULT_STORE) -> None:
    """Read every block, and name any damage. It changes nothing, and works while the service runs."""
    from ...store.recovery.verify import find_damage, in_words

    if found := find_damage(store):
        raise TuuliError("\n".join(in_words(store, found)))
    print(f"{store}: all of the store was read, and it is sound.")


@store.command()
def repair(
    backup: Annotated[
        Path | None,
        Option("--backup", metavar="DIR", help="A backup from which to take what cannot be read."),
    ] = None,
    config: ConfigOption = None,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Keep all that can be read, say what was lost, and leave the damaged files beside the store."""
    import logging

    from ...store.recovery import replacing
    from ...stream.service.admin.rebuilding import recompute_everything

    def recompute(draft: Path) -> None:
        recompute_everything(settings_from(config, store=draft, quiet=True), draft)

    # A wrong settings file should stop the repair before its long part. What is logged is printed below.
    settings_from(config)
    logging.getLogger("tuuli.store.recovery").addHandler(logging.NullHandler())
    if sentences := replacing.repair(store, backup, recompute):
        is_empty = replacing.NOTHING_READABLE in sentences
        print(f"Could not repair {store}." if is_empty else f"Repaired {store}.", *sentences, sep="\n")
    else:
        print(f"{store}: the store is sound, and was left as it is.")


@store.command()
def restore(
    backup: Annotated[Path, Argument(metavar="DIR", help="A backup's folder.")],
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Verify a backup, and put a copy of it in the store's place."""
    from ...store.access import open_store
    from ...store.recovery import losses, replacing

    kept = replacing.restore(store, backup)
    with open_store(store) as reader:
        noted = reader.note(losses.COMMITTED_NOTE)
    print(f"Restored {store} from {backup}.", losses.what_to_send_again(noted), sep="\n")
    if kept:
        print(f"The former files are kept in {kept}. Delete that folder when you no longer need them.")


@store.command()
def compact(store: StoreOption = DEFAULT_STORE) -> None:
    """Give unused space back, as after `remove`. It needs room for a second copy while it works."""
    from ...store.recovery import replacing

    before, after = replacing.compact(store)
    print(f"Compacted {store} from {before / 1e6:,.1f} MB to {after / 1e6:,.1f} MB.")

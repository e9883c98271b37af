"""`pyglmm share`: copy the public files of a confidential run, and nothing else."""

import shutil
from pathlib import Path

from ..errors import OutputError, listing
from .folder import writing
from .inventory import FILE_LIST, file_hash, is_private, read_inventory
from .store import open_public


def share(results: Path, out: Path) -> list[str]:
    """Returns the names of the files that were copied."""
    manifest = open_public(results).manifest
    if manifest.analysis.confidential is None:
        raise OutputError(
            f"{results} is not confidential, so none of its files was made safe to pass on: model_data.csv "
            "has every record. Add the key confidential and run the analysis again. If the records are no "
            "secret, copy the folder as it is."
        )
    if not (manifest.disclosure_rules or manifest.private):
        raise OutputError(
            f"An earlier release protected {results}, by rules that can give a vessel's catch away: a year's "
            "total less its published cells gives a withheld cell, and a warning or a map square can show a "
            "single record. Run the analysis again, and share the new folder."
        )
    inventory = read_inventory(results)
    if inventory is None or "run.json" not in inventory.hashes or manifest.private:
        raise OutputError(
            f"{results} has no list of the files that its run wrote ({FILE_LIST}), so they cannot be told "
            "from others. Name the whole output folder, not a part of it; or run the analysis again."
        )
    if (out.expanduser() / FILE_LIST).exists():
        raise OutputError(f"{out} holds earlier results. Share into a new or empty folder.")
    names = [name for name in inventory.files if not is_private(name)]
    with writing(out) as staging:
        for name in filter(inventory.holds, names):
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(inventory.folder / name, staging / name)
        # The copies are what is passed on, so it is they that are checked.
        if wrong := [
            name
            for name in names
            if not (inventory.holds(name) and file_hash(staging / name) == inventory.hashes.get(name))
        ]:
            raise OutputError(
                f"Nothing was shared: {listing(wrong)} in {results} changed or went missing after the run, "
                "and only what the run wrote is known to be safe. Restore that, or run the analysis again."
            )
    return names

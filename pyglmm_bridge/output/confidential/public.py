"""The tables and run.json of a confidential run, as anyone may see them."""

from typing import Any

import pandas as pd

from ...errors import listing
from .differences import Published
from .keys import PublicKeys
from .messages import PublicMessages
from .names import Secrets
from .tables import public_tables, without_totals

_REASON_WITHHELD = "The reason is withheld, as it may name vessels."
_RULES = ("include", "exclude", "ranges", "where")
_TEXT_COLUMNS = {"checks": ["found", "advice"], "preparation": ["step"]}
# The page draws these only in aggregate, and withholds ground that too few vessels fished.
FOR_THE_PAGE = ("records", "dropped", "residuals", "sensitivity", "space")


def public_run(
    tables: dict[str, pd.DataFrame], info: dict[str, Any], published: Published
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """`published` are the runs that share its folder."""
    secrets = Secrets.of(info)
    keys = PublicKeys(secrets)
    public = {key: value for key, value in info.items() if key != "private"}
    public["analysis"] = keys.of(info["analysis"], info["index"]["at"])
    public["inputs"] = [each | {"file": keys.file(each["file"])} for each in info["inputs"]]
    if "variants" in info:
        keys.replaced |= {
            each["error"]: _REASON_WITHHELD for each in info["variants"].values() if each["error"]
        }
        public["variants"] = {
            name: each | {"error": each["error"] and _REASON_WITHHELD}
            for name, each in info["variants"].items()
        }
    messages = PublicMessages(secrets, keys.replaced, info["index"]["years"])
    public["warnings"] = [
        messages.of_early(text) if text in secrets.early else messages.of(text) for text in info["warnings"]
    ]
    dropped = {messages.quoting(reason): n for reason, n in info["records"]["dropped"].items()}
    public["records"] = info["records"] | {"dropped": dropped}

    shown = public_tables(tables, info)
    for name in _TEXT_COLUMNS.keys() & shown:
        public_text = messages.of if name == "checks" else messages.quoting
        texts = {column: shown[name][column].map(public_text) for column in _TEXT_COLUMNS[name]}
        shown[name] = shown[name].assign(**texts)
    if years := published.add(tables["records"], info):
        shown = without_totals(shown, years)
        public["warnings"].append(
            f"The counts, catches and nominal CPUE of {listing(years)} are withheld, and so are the maps: "
            "the records differ there from those of the base or another variant by too few vessels."
        )
    names_vessels = any(public["analysis"].get(key) != info["analysis"].get(key) for key in _RULES)
    if "preparation" in shown and (names_vessels or years):
        # The share that a rule took may be one vessel's whole catch.
        shown["preparation"] = shown["preparation"].assign(catch_share=float("nan"))
    public["private_tables"] = [name for name in tables if name not in shown]
    return shown, public

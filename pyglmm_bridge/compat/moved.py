"""The classes that an old pickled result names by a path that they no longer have."""

_RECIPES = (
    "Bin Cluster Component Count Date DayOfYear Degrees Distance Expression Fallback FishingYear Hour "
    "Learning Mean Month Moon Product Quarter Recode Split Sum Year YearMonth YearQuarter"
)

MOVED = {
    "pyglmm_bridge.engine.stand_ins.Names": "pyglmm_bridge.engine.encoding.Encoding",
    "pyglmm_bridge.times.Timeline": "pyglmm_bridge.levels.times.Timeline",
    "pyglmm_bridge.records.derive.recipes.Grid": "pyglmm_bridge.records.recipes.GridSquare",
    **{
        f"pyglmm_bridge.records.derive.recipes.{name}": f"pyglmm_bridge.records.recipes.{name}"
        for name in _RECIPES.split()
    },
    **{
        f"pyglmm_bridge.records.step_keys.{name}": f"pyglmm_bridge.records.keys.{name}"
        for name in ("Catches", "CoreVessels", "Join", "StephensMacCall")
    },
}

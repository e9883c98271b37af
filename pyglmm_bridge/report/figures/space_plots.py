"""A spatial model's mesh, density, fields and spread; and the smooths of two variables."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...manifest import PartFields
from ...records.vocabulary import has_word
from ..view import Run, in_part, part_title, split
from .axes import YearAxis, colour_bar, from_zero
from .canvas import BLUE, GREY, INK, RED, Plot, panels, series_style, text
from .maps import ColourScale, Extent, draw_images, log_norm, map_panels, ratio_norm, show

_MOST_YEARS, _MOST_POINTS, _PIXELS = 12, 4000, 180
_EAST, _NORTH = "lon|long|longitude", "lat|latitude"


class _Raster:
    """Pixels over the grid, so that a map costs the same whatever the number or the shape of its cells."""

    def __init__(self, run: Run) -> None:
        self.run, self.cells = run, _cells(run)[["east", "north"]].dropna().drop_duplicates()
        self.extent = _extent(run, self.cells)
        self.notes = (
            run.if_confidential(" Ground is shown only if it has {}.", of_catch=True) + self.extent.credit
        )

    def flat(self, table: pd.DataFrame) -> np.ndarray:
        """Positions in units that are as long one way as the other."""
        return np.column_stack([self.extent.x(table.east) / self.extent.stretch, table.north])

    @cached_property
    def pixels(self) -> pd.DataFrame:
        """The middle of each pixel, and its row in `cells`: -1 off the grid, or where it is withheld."""
        from scipy.spatial import KDTree

        west, east, south, north = self.extent.bounds
        middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
        x, y = np.meshgrid(west + (east - west) * middles, south + (north - south) * middles)
        pixels, tree = pd.DataFrame({"east": x.ravel(), "north": y.ravel()}), KDTree(self.flat(self.cells))
        # After a cell itself and its two nearest, the next is a longer side away.
        spacing = np.median(tree.query(tree.data, [min(4, tree.n)])[0])
        distance, cell = tree.query(self.flat(pixels))
        shown = distance <= 0.72 * max(spacing, (north - south) / _PIXELS)
        if self.run.policy.vessel:
            shown &= _is_released(self.run, pixels.east, pixels.north)
        return pixels.assign(cell=np.where(shown, cell, -1))

    def of_cells(self, rows: pd.DataFrame, column: str) -> np.ndarray:
        values = self.cells.merge(rows.drop_duplicates(["east", "north"]), "left")[column].to_numpy()
        return np.append(values, np.nan)[self.pixels.cell].reshape(_PIXELS, _PIXELS)

    def of_vertices(self, values: np.ndarray) -> np.ndarray:
        """From fields x vertices to fields x rows x columns."""
        from scipy.interpolate import LinearNDInterpolator

        between = LinearNDInterpolator(self.flat(self.run.table("mesh_vertices")), values.T)
        found = np.where(self.pixels.cell >= 0, between(self.flat(self.pixels)).T, np.nan)
        return found.reshape(-1, _PIXELS, _PIXELS)


def mesh(run: Run) -> Iterator[Plot]:
    """A confidential report has none, since vertices stand where single records do."""
    if _has(run, "mesh_triangles") and not run.policy.vessel:
        vertices = run.table("mesh_vertices")
        extent, records = _extent(run, vertices), run.table("records")[list(run.position)].drop_duplicates()
        caption = (
            f"The mesh of {len(vertices):,} vertices, and the records. It reaches beyond them, so that its "
            "edge does not bend the fields."
        )
        if len(records) > _MOST_POINTS:
            caption += f" Of {len(records):,} positions, {_MOST_POINTS:,} are drawn."
        yield Plot(caption + extent.credit, partial(_draw_mesh, run, extent, records))


def _draw_mesh(run: Run, extent: Extent, records: pd.DataFrame, figure: Figure) -> None:
    (ax,), vertices = map_panels(figure, extent, [""]), run.table("mesh_vertices")
    corners = run.table("mesh_triangles")[["v1", "v2", "v3"]].to_numpy() - 1
    ax.triplot(extent.x(vertices.east), vertices.north, corners, color=GREY, linewidth=0.35, zorder=3)
    east, north = records.sample(min(len(records), _MOST_POINTS), random_state=1).to_numpy().T
    ax.plot(extent.x(east), north, ".", color=RED, markersize=2, mew=0, zorder=4, rasterized=True)


def density(run: Run) -> Iterator[Plot]:
    if len(_cells(run)):
        whose = "sum by size is the total" if run.analysis.total else "mean by size is the index"
        yield _over_grid(run, "value", f"The predicted CPUE over the grid, whose {whose}.")


def cv(run: Run) -> Iterator[Plot]:
    if len(cells := _cells(run)) and cells.cv.notna().any():
        yield _over_grid(run, "cv", "The CV of the predicted CPUE. It is high where records are few.")


def _over_grid(run: Run, column: str, caption: str) -> Plot:
    raster, (years, some) = _Raster(run), _some_years(run, _cells(run))

    def paint(figure: Figure) -> None:
        values = np.concatenate([rows[column] for rows in years.values()])
        if column == "cv":
            scale = ColourScale("CV", "magma_r", Normalize(*np.nanquantile(values, [0, 0.99])))
        else:
            scale = ColourScale(run.with_units("CPUE"), "YlOrRd", log_norm(values))
        images = {year: raster.of_cells(rows, column) for year, rows in years.items()}
        draw_images(figure, raster.extent, images, raster.extent.bounds, scale)

    return Plot(caption + some + raster.notes, paint)


def field(run: Run) -> Iterator[Plot]:
    if not _has(run, "fields") or _cells(run).empty:
        return
    table, raster = _fields(run).query("covariate == ''"), _Raster(run)
    if len(lasting := table[table.year == ""]):
        caption = (
            "The field that is the same in all years: ground that is better (red) or worse (blue) than the "
            f"other terms say.{run.presence_scale(set(lasting.part))}{raster.notes}"
        )
        fields = {part_title(part): rows for part, rows in split(lasting, "part")}
        yield Plot(caption, partial(_draw_fields, raster, fields))
    for part, rows in split(table[table.year != ""], "part"):
        years, some = _some_years(run, rows)
        caption = (
            f"The fields by {run.step}{in_part(part)}: where that {run.step} was better (red) or worse "
            f"(blue) than the other terms say.{run.presence_scale({part})}{some}{raster.notes}"
        )
        yield Plot(caption, partial(_draw_fields, raster, years), "by year", part)


def _draw_fields(raster: _Raster, fields: dict[str, pd.DataFrame], figure: Figure) -> None:
    values = np.array([rows.sort_values("vertex").value for rows in fields.values()])
    images = dict(zip(fields, np.exp(raster.of_vertices(values)), strict=True))
    scale = ColourScale("Effect", "coolwarm", ratio_norm(np.exp(values)))
    draw_images(figure, raster.extent, images, raster.extent.bounds, scale)


def slope(run: Run) -> Iterator[Plot]:
    if not _has(run, "fields") or _cells(run).empty:
        return
    for name, rows in split(_fields(run).query("covariate != ''"), "covariate"):
        raster = _Raster(run)
        caption = (
            f"How the slope of {name} varies, on the scale of the linear predictor: where more {name} goes "
            f"with more CPUE (red) or less (blue) than the other terms say.{raster.notes}"
        )
        slopes = {part_title(part): own for part, own in split(rows, "part")}
        yield Plot(caption, partial(_draw_slopes, raster, slopes, name), name)


def _draw_slopes(raster: _Raster, slopes: dict[str, pd.DataFrame], name: str, figure: Figure) -> None:
    values = np.array([rows.sort_values("vertex").value for rows in slopes.values()])
    reach = np.quantile(np.abs(values), 0.99)
    scale = ColourScale(f"For each unit of {text(name)}", "coolwarm", Normalize(-reach, reach))
    images = dict(zip(slopes, raster.of_vertices(values), strict=True))
    draw_images(figure, raster.extent, images, raster.extent.bounds, scale)


def _fields(run: Run) -> pd.DataFrame:
    """The table `fields`, with empty text where a field has no year or no covariate."""
    table = run.table("fields").reindex(columns=["part", "covariate", "year", "vertex", "value"])
    texts = table[["covariate", "year"]].astype(object).fillna("").astype(str)
    return table.assign(covariate=texts.covariate, year=texts.year)


def ranges(run: Run) -> Iterator[Plot]:
    parts = {name: own for name, own in run.space.parts.items() if own.ratio} if run.space else {}
    if parts:
        caption = (
            "The range of the fields in each direction. On an ellipse, a field's correlation with the centre "
            "has fallen to about 0.13."
        )
        yield Plot(caption, partial(_draw_ranges, parts, run.step))


def _draw_ranges(parts: dict[str, PartFields], step: str, figure: Figure) -> None:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    axes = panels(figure, len(parts), 2, 2.8, sharex=True, sharey=True)
    for ax, (name, own) in zip(axes, parts.items(), strict=True):
        assert own.ratio and own.bearing is not None
        # As east + i north: an ellipse that is longest northward, turned clockwise by the bearing.
        unit = circle.real / np.sqrt(own.ratio) + 1j * circle.imag * np.sqrt(own.ratio)
        unit *= np.exp(-1j * np.radians(own.bearing))
        is_shared = own.by_year != "off" and own.yearly_range is None
        first = ("All fields", INK) if is_shared else ("Lasting fields", BLUE)
        for found, (label, colour) in ((own.range, first), (own.yearly_range, (f"Fields by {step}", RED))):
            if found:
                ax.plot(found * unit.real, found * unit.imag, color=colour, label=label)
        ax.plot(0, 0, "+", color=GREY)
        ax.set(title=part_title(name), xlabel="km to the east", aspect="equal")
    axes[0].set_ylabel("km to the north")
    reach = np.abs([axes[0].get_xlim(), axes[0].get_ylim()]).max()
    axes[0].set(xlim=(-reach, reach), ylim=(-reach, reach))


def spread(run: Run) -> Iterator[Plot]:
    """Where every year has the same pattern, the centre would move by rounding error alone."""
    groups = split(run.table("spread"), "group") if _has(run, "spread") else []
    if any(rows[["east_km", "north_km"]].std().max() > 1e-3 for _, rows in groups):
        caption = (
            "The centre of gravity of the predicted CPUE, from its mean over the years, and the effective "
            f"area occupied, in the units of the cells' sizes. Shading shows {run.level} limits."
        )
        yield Plot(caption, partial(_draw_spread, run, run.table("spread")))


def _draw_spread(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    years, centres = YearAxis(table.year), [(f"Centre, km to the {way}", way) for way in ("east", "north")]
    for ax, name in years.panels(figure, [*centres, ("Area occupied", "area_occupied")], 3, 1.6):
        drawn, is_area = [], name == "area_occupied"
        for number, (group, rows) in enumerate(split(table, "group")):
            value = rows[name] if is_area else rows[f"{name}_km"] - rows[f"{name}_km"].mean()
            (lower, upper), style = run.limits(value, rows[f"{name}_se"], is_area), series_style(number)
            years.band(ax, rows.year, lower, upper, color=style["color"])
            years.line(ax, rows.year, value, group, **style)
            drawn.append([value, lower, upper])
        from_zero(ax, *np.concatenate(drawn, axis=1))


def surface(run: Run) -> Iterator[Plot]:
    for term, rows in split(run.optional("surfaces"), "term"):
        names, blank = surface_names(rows), "far from the records"
        if run.policy.vessel and is_position(run, rows):
            shown = _is_released(run, rows.x, rows.y) & (names == run.position)
            rows = rows.assign(effect=rows.effect.where(shown))
            blank += f", and on ground that lacks {run.policy.wording(of_catch=True)}"
        if len(known := rows[rows.effect.notna()]):
            extent = Extent.of(known.x, known.y, True, names) if _are_degrees(run, rows) else None
            notes = run.presence_scale(set(rows.part)) + (extent.credit if extent else "")
            caption = f"The effect of {term}, as a multiple. It is blank {blank}.{notes}"
            yield Plot(caption, partial(_draw_surface, rows, extent), term)


def _draw_surface(table: pd.DataFrame, extent: Extent | None, figure: Figure) -> None:
    parts, norm = dict(split(table, "part")), ratio_norm(table.effect)
    titles = [part_title(part) for part in parts]
    axes = map_panels(figure, extent, titles) if extent else panels(figure, len(parts), 3, 2.6)
    for ax, title, rows in zip(axes, titles, parts.values(), strict=True):
        lattice = rows.pivot(index="y", columns="x", values="effect")
        x, y = (
            np.array([each.min(), each.max()]) + np.ptp(each) / (len(each) - 1) * np.array([-0.5, 0.5])
            for each in (lattice.columns, lattice.index)
        )
        if extent:
            x += extent.x(x.mean()) - x.mean()
        else:
            ax.set(title=title, xlabel=text(rows.x_name.iloc[0]), ylabel=text(rows.y_name.iloc[0]))
        image = show(ax, lattice.to_numpy(), (*x, *y), "coolwarm", norm)
    colour_bar(figure, image, axes, "Effect")


def surface_names(rows: pd.DataFrame) -> tuple[str, str]:
    return rows.x_name.iloc[0], rows.y_name.iloc[0]


def is_position(run: Run, rows: pd.DataFrame) -> bool:
    """Whether a smooth is of east and north, in either order."""
    names = surface_names(rows)
    return set(names) == set(run.position) or all(has_word(name, f"{_EAST}|{_NORTH}") for name in names)


def _cells(run: Run) -> pd.DataFrame:
    """The table `space`. A grid of squares follows the records, so each square needs its own vessels.

    Nor must withheld ground set the frame.
    """
    table = run.table("space") if _has(run, "space") else pd.DataFrame()
    if run.policy.vessel and len(table):
        table = run.released(table)
        return table[_is_released(run, *table[["east", "north"]].fillna(0).T.to_numpy())]
    return table


def _is_released(run: Run, east: pd.Series, north: pd.Series) -> np.ndarray:
    """Whether each position is in a square whose catch is shown."""
    from scipy.spatial import KDTree

    squares = run.optional("squares")
    if squares.empty or (squares := squares[squares.nominal.notna()]).empty:
        return np.zeros(len(east), dtype=bool)
    extent = Extent.of(squares.east, squares.north, squares.units.iloc[0] == "degrees", ())
    tree = KDTree(np.column_stack([extent.x(squares.east), squares.north]))
    return tree.query(np.column_stack([extent.x(east), north]), p=np.inf)[0] <= squares.side.iloc[0] / 2


def _has(run: Run, table: str) -> bool:
    return bool(run.space) and not run.optional(table).dropna(how="all").empty


def _in_km(run: Run) -> bool:
    return run.space is not None and run.space.units == "km"


def _extent(run: Run, table: pd.DataFrame) -> Extent:
    return Extent.of(table.east, table.north, not _in_km(run), [f"{name} (km)" for name in run.position])


def _are_degrees(run: Run, rows: pd.DataFrame) -> bool:
    east, north = names = surface_names(rows)
    is_named = (names == run.position and not _in_km(run)) or (
        has_word(east, _EAST) and has_word(north, _NORTH)
    )
    return is_named and rows.x.abs().max() <= 360 and rows.y.abs().max() <= 90


def _some_years(run: Run, table: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], str]:
    """The rows of each year that is drawn, and words for the caption if that is not all."""
    years = dict(split(table, "year"))
    if (
        len(years) > 1
        and run.space
        and all(part.by_year == "off" and not part.varying for part in run.space.parts.values())
    ):
        return dict([years.popitem()]), f" No field differs by {run.step}, so only the last is drawn."
    chosen = np.array(list(years))[np.unique(np.linspace(0, len(years) - 1, _MOST_YEARS).round().astype(int))]
    some = f" These are {len(chosen)} of the {len(years)} {run.step}s." if len(chosen) < len(years) else ""
    return {year: years[year] for year in chosen}, some

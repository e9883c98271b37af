"""A spatial model's mesh, density, fields and spread; and the smooths of two variables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...records.vocabulary import has_word
from ..view import Run, in_part, part_title, split
from .axes import Years, from_zero
from .canvas import GREY, RED, Plate, legend, panels, series_style, text
from .maps import Extent, colour_bar, log_norm, map_panels, ratio_norm, show

_MOST_YEARS, _MOST_POINTS, _PIXELS = 12, 4000, 180
_EAST, _NORTH = "lon|long|longitude", "lat|latitude"


@dataclass(frozen=True)
class _Raster:
    """Pixels over the grid, so that a map costs the same whatever the number or the shape of its cells."""

    run: Run
    cells: pd.DataFrame

    @classmethod
    def of(cls, run: Run) -> "_Raster":
        return cls(run, run.table("space")[["east", "north"]].dropna().drop_duplicates())

    @cached_property
    def extent(self) -> Extent:
        return _extent(self.run, self.cells)

    @property
    def notes(self) -> str:
        fewest = self.run.fewest_vessels
        return f" Ground with fewer than {fewest} vessels is withheld." * bool(fewest) + self.extent.credit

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
        if self.run.fewest_vessels:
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


def mesh_plates(run: Run) -> Iterator[Plate]:
    """A confidential report has none, since vertices stand where single records do."""
    if _has(run, "mesh_triangles") and not run.fewest_vessels:
        vertices = run.table("mesh_vertices")
        extent, records = _extent(run, vertices), run.table("records")[list(run.position)].drop_duplicates()
        some = f" Of {len(records):,} positions, {_MOST_POINTS:,} are drawn." * (len(records) > _MOST_POINTS)
        caption = (
            f"The mesh of {len(vertices):,} vertices, and the records. It reaches beyond them, so that its "
            f"edge does not bend the fields.{some}{extent.credit}"
        )
        yield Plate("mesh", caption, partial(_mesh, run, extent, records))


def density_plates(run: Run) -> Iterator[Plate]:
    if _has(run, "space"):
        raster, (years, some) = _Raster.of(run), _some_years(run, run.table("space"))
        caption = f"The predicted CPUE over the grid, whose mean by size is the index.{some}{raster.notes}"
        yield Plate("density", caption, partial(_density, raster, years, "value"))


def cv_plates(run: Run) -> Iterator[Plate]:
    if _has(run, "space") and run.table("space").cv.notna().any():
        raster, (years, some) = _Raster.of(run), _some_years(run, run.table("space"))
        caption = f"The CV of the predicted CPUE. It is high where records are few.{some}{raster.notes}"
        yield Plate("cv", caption, partial(_density, raster, years, "cv"))


def field_plates(run: Run) -> Iterator[Plate]:
    if not _has(run, "fields") or not _has(run, "space"):
        return
    table, raster = run.table("fields"), _Raster.of(run)
    table = table.assign(year=table.year.fillna("").astype(str))
    if len(lasting := table[table.year == ""]):
        caption = (
            "The field that is the same in all years: ground that is better (red) or worse (blue) than the "
            f"other terms say.{run.presence_scale(set(lasting.part))}{raster.notes}"
        )
        fields = {part_title(part): rows for part, rows in split(lasting, "part")}
        yield Plate("field", caption, partial(_fields, raster, fields))
    for part, rows in split(table[table.year != ""], "part"):
        years, some = _some_years(run, rows)
        caption = (
            f"The fields by {run.step}{in_part(part)}: where that {run.step} was better (red) or worse "
            f"(blue) than the other terms say.{run.presence_scale({part})}{some}{raster.notes}"
        )
        yield Plate("field", caption, partial(_fields, raster, years), "by year", part)


def spread_plates(run: Run) -> Iterator[Plate]:
    """Where every year has the same pattern, the centre would move by rounding error alone."""
    if _has(run, "spread") and max(_movement(rows) for _, rows in split(run.table("spread"), "group")) > 1e-3:
        caption = (
            "The centre of gravity of the predicted CPUE, from its mean over the years, and the effective "
            f"area occupied, in the units of the cells' sizes. Shading shows {run.level} limits."
        )
        yield Plate("spread", caption, partial(_spread, run, run.table("spread")))


def surface_plates(run: Run) -> Iterator[Plate]:
    for term, rows in split(run.optional("surfaces"), "term"):
        names, hidden = surface_names(rows), bool(run.fewest_vessels) and is_position(run, rows)
        if hidden:
            rows = rows.assign(
                effect=rows.effect.where(_is_released(run, rows.x, rows.y) & (names == run.position))
            )
        if len(known := rows[rows.effect.notna()]):
            extent = Extent.of(known.x, known.y, True, names) if _are_degrees(run, rows) else None
            caption = (
                f"The effect of {term}, as a multiple. It is blank far from the records"
                + f", and on ground with fewer than {run.fewest_vessels} vessels" * hidden
                + f".{run.presence_scale(set(rows.part))}{extent.credit if extent else ''}"
            )
            yield Plate("surface", caption, partial(_surface, rows, extent), term)


def surface_names(rows: pd.DataFrame) -> tuple[str, str]:
    return rows.x_name.iloc[0], rows.y_name.iloc[0]


def is_position(run: Run, rows: pd.DataFrame) -> bool:
    """Whether a smooth is of east and north, in either order."""
    names = surface_names(rows)
    return set(names) == set(run.position) or all(has_word(name, f"{_EAST}|{_NORTH}") for name in names)


def _is_released(run: Run, east: pd.Series, north: pd.Series) -> np.ndarray:
    """Whether each position is in a square that has enough vessels to be shown."""
    from scipy.spatial import KDTree

    squares = run.optional("squares")
    if squares.empty:
        return np.zeros(len(east), dtype=bool)
    extent = Extent.of(squares.east, squares.north, squares.units.iloc[0] == "degrees", ())
    tree = KDTree(np.column_stack([extent.x(squares.east), squares.north]))
    return tree.query(np.column_stack([extent.x(east), north]), p=np.inf)[0] <= squares.side.iloc[0] / 2


def _movement(spread: pd.DataFrame) -> float:
    return spread[["east_km", "north_km"]].std().fillna(0).max()


def _has(run: Run, table: str) -> bool:
    return bool(run.info.get("space")) and not run.optional(table).dropna(how="all").empty


def _extent(run: Run, table: pd.DataFrame) -> Extent:
    in_degrees = run.info["space"]["units"] == "degrees"
    return Extent.of(table.east, table.north, in_degrees, [f"{name} (km)" for name in run.position])


def _are_degrees(run: Run, rows: pd.DataFrame) -> bool:
    east, north = names = surface_names(rows)
    in_km = (run.info.get("space") or {}).get("units") == "km"
    is_named = (names == run.position and not in_km) or (has_word(east, _EAST) and has_word(north, _NORTH))
    return is_named and rows.x.abs().max() <= 360 and rows.y.abs().max() <= 90


def _some_years(run: Run, table: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], str]:
    """The rows of each year that is drawn, and words for the caption if that is not all."""
    years = dict(split(table, "year"))
    if all(part["by_year"] == "off" for part in run.info["space"]["parts"].values()):
        return dict([years.popitem()]), f" No field differs by {run.step}, so only the last is drawn."
    chosen = np.array(list(years))[np.unique(np.linspace(0, len(years) - 1, _MOST_YEARS).round().astype(int))]
    some = f" These are {len(chosen)} of the {len(years)} {run.step}s." * (len(chosen) < len(years))
    return {year: years[year] for year in chosen}, some


def _mesh(run: Run, extent: Extent, records: pd.DataFrame, figure: Figure) -> None:
    (ax,), vertices = map_panels(figure, extent, [""]), run.table("mesh_vertices")
    corners = run.table("mesh_triangles")[["v1", "v2", "v3"]].to_numpy() - 1
    ax.triplot(extent.x(vertices.east), vertices.north, corners, color=GREY, linewidth=0.35, zorder=3)
    east, north = records.sample(min(len(records), _MOST_POINTS), random_state=1).to_numpy().T
    ax.plot(extent.x(east), north, ".", color=RED, markersize=2, mew=0, zorder=4, rasterized=True)


def _density(raster: _Raster, years: dict[str, pd.DataFrame], column: str, figure: Figure) -> None:
    images = {year: raster.of_cells(rows, column) for year, rows in years.items()}
    values = np.concatenate([rows[column] for rows in years.values()])
    if column == "cv":
        _rasters(figure, raster, images, "magma_r", Normalize(*np.nanquantile(values, [0, 0.99])), "CV")
    else:
        _rasters(figure, raster, images, "YlOrRd", log_norm(values), raster.run.with_units("CPUE"))


def _fields(raster: _Raster, fields: dict[str, pd.DataFrame], figure: Figure) -> None:
    values = np.array([rows.sort_values("vertex").value for rows in fields.values()])
    images = dict(zip(fields, np.exp(raster.of_vertices(values)), strict=True))
    _rasters(figure, raster, images, "coolwarm", ratio_norm(np.exp(values)), "Effect")


def _rasters(
    figure: Figure, raster: _Raster, images: dict[str, np.ndarray], colours: str, norm: Normalize, label: str
) -> None:
    axes = map_panels(figure, raster.extent, list(images))
    for ax, pixels in zip(axes, images.values(), strict=True):
        image = show(ax, pixels, raster.extent.bounds, colours, norm)
    colour_bar(figure, image, axes, label)


def _spread(run: Run, table: pd.DataFrame, figure: Figure) -> None:
    years, entries = Years(table.year), []
    shown = {
        "east_km": "Centre, km to the east",
        "north_km": "Centre, km to the north",
        "area_occupied": "Area occupied",
    }
    for ax, (name, title) in zip(panels(figure, 3, 3, 1.6), shown.items(), strict=True):
        drawn = []
        for number, (group, rows) in enumerate(split(table, "group")):
            value = rows[name] - rows[name].mean() * name.endswith("_km")
            reach, style = run.quantile * rows[f"{name.removesuffix('_km')}_se"], series_style(number)
            ends = [
                value + sign * reach if name.endswith("_km") else value * np.exp(sign * reach / value)
                for sign in (-1, 1)
            ]
            years.band(ax, rows.year, ends[0], ends[1], style["color"])
            entries += [(years.line(ax, rows.year, value, **style), group)][: bool(group)]
            drawn.append([value, *ends])
        from_zero(ax, *np.concatenate(drawn, axis=1))
        years.mark(ax, 1.7)
        ax.set_title(title)
    legend(figure, entries)


def _surface(table: pd.DataFrame, extent: Extent | None, figure: Figure) -> None:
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

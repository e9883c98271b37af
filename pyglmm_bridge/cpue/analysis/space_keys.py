"""The keys under [space]."""

import os
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ...errors import AnalysisError
from ...options import Options
from .grid_keys import Cells, CellSize, FileOrFrame


class _Keys(Options):
    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and (unknown := cls.unknown_key(given)):
            raise AnalysisError(
                f"[space] has no key {unknown} In a file, the analysis's own keys go above the "
                "heading [space]."
            )
        return given


class MeshFiles(_Keys):
    vertices: FileOrFrame
    triangles: FileOrFrame


class SpaceKeys(_Keys):
    position: tuple[str, str]
    units: Literal["degrees", "km"] = "degrees"
    field: bool = True
    by_year: Literal["iid", "ar1", "rw", "off"] = "iid"
    spacing: float | None = Field(None, gt=0, allow_inf_nan=False)
    mesh: MeshFiles | None = None
    grid: Cells = None
    cell_size: CellSize = None
    bias_correct: bool = True

    @property
    def files(self) -> list[str]:
        given = (self.mesh.vertices, self.mesh.triangles) if self.mesh else ()
        return [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.spacing is not None and self.mesh is not None:
            raise AnalysisError(
                "[space] has both spacing and mesh. Keep spacing to have a mesh made, or mesh."
            )
        if self.position[0].casefold() == self.position[1].casefold():
            raise AnalysisError("space.position names one column twice. Give two: east, then north.")
        return self

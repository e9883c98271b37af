"""The keys under [space]."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, model_validator

from ...errors import AnalysisError
from ...options import Options

# A file's path, or a frame, of which run.json can say only that it was one.
FileOrFrame = Annotated[
    Any, PlainSerializer(lambda given: given if isinstance(given, str | None) else "a data frame")
]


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
    grid: FileOrFrame = None
    cell_size: str | None = None
    bias_correct: bool = True

    @property
    def files(self) -> list[str]:
        given = [self.grid, *((self.mesh.vertices, self.mesh.triangles) if self.mesh else ())]
        return [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.spacing is not None and self.mesh is not None:
            raise AnalysisError(
                "[space] has both spacing and mesh. Keep spacing to have a mesh made, or mesh."
            )
        if self.cell_size is not None and self.grid is None:
            raise AnalysisError("space.cell_size names a column of the grid. Give space.grid, or remove it.")
        if self.position[0].casefold() == self.position[1].casefold():
            raise AnalysisError("space.position names one column twice. Give two: east, then north.")
        return self

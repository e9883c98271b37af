"""The keys under [space]."""

import os
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args

from pydantic import Field, TypeAdapter, ValidationError, ValidationInfo, field_validator, model_validator

from ...errors import AnalysisError
from ...options import Options, first_fault, of_part
from .grid_keys import Cells, CellSize, FileOrFrame

Part = Literal["presence", "positive"]
# In order of the memory that they take.
ByYear = Literal["off", "iid", "ar1", "rw"]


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
    field: bool | dict[Part, bool] = True
    by_year: ByYear | dict[Part, ByYear] = "iid"
    anisotropy: bool = False
    share_range: bool = True
    varying: list[str] = Field(default_factory=list)
    spacing: float | None = Field(None, gt=0, allow_inf_nan=False)
    mesh: MeshFiles | None = None
    grid: Cells = None
    cell_size: CellSize = None
    bias_correct: bool = True

    @property
    def files(self) -> list[str]:
        given = (self.mesh.vertices, self.mesh.triangles) if self.mesh else ()
        return [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]

    def in_part(self, part: str) -> tuple[bool, str]:
        """Its `field` and `by_year`."""
        return of_part(self.field, part), of_part(self.by_year, part)

    @property
    def fullest_by_year(self) -> str:
        """That of the part whose years' fields are linked, if there is one, or else that has any."""
        return max((self.in_part(part)[1] for part in get_args(Part)), key=get_args(ByYear).index)

    @field_validator("field", "by_year", mode="before")
    @classmethod
    def _is_one_or_by_part(cls, given: Any, info: ValidationInfo) -> Any:
        """pydantic would complain of each type of the union in turn."""
        key, parts = f"space.{info.field_name}", get_args(Part)
        adapter: TypeAdapter[Any] = TypeAdapter(bool if info.field_name == "field" else ByYear)
        if isinstance(given, Mapping) and set(given) != set(parts):
            raise AnalysisError(
                f"{key} names {', '.join(map(str, given)) or 'no part'}. Give one value, or one for each "
                "part of a delta model: { presence = ..., positive = ... }."
            )
        for part in parts:
            try:
                adapter.validate_python(of_part(given, part))
            except ValidationError as error:
                name = f"{key}.{part}" if isinstance(given, Mapping) else key
                raise AnalysisError(f"{first_fault(error).about(name)}. See docs/space.md.") from None
        return given

    @field_validator("varying", mode="before")
    @classmethod
    def _is_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    def check_parts(self, is_delta: bool) -> None:
        for key in ("field", "by_year"):
            if isinstance(getattr(self, key), dict) and not is_delta:
                raise AnalysisError(
                    f"space.{key} is given by part, but only a delta model has a presence and a positive "
                    "part. Give one value. With extra zeros, the fields are in the counts alone."
                )

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        """A key that would be ignored is more likely a mistake than a wish."""
        parts = [self.in_part(part) for part in get_args(Part)]
        kinds = [(field or bool(self.varying), by_year != "off") for field, by_year in parts]
        if self.anisotropy and not any(map(any, kinds)):
            raise AnalysisError(
                "space.anisotropy gives the fields a direction, but there is no field. Set anisotropy = "
                "false, or turn on field or by_year."
            )
        if not self.share_range and not any(map(all, kinds)):
            raise AnalysisError(
                "space.share_range = false gives the lasting and the yearly fields a range each, but no part "
                "has both. Set share_range = true, or turn on both field and by_year."
            )
        if len({name.casefold() for name in self.varying}) < len(self.varying):
            raise AnalysisError("space.varying names one covariate twice. Name each once.")
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.spacing is not None and self.mesh is not None:
            raise AnalysisError(
                "[space] has both spacing and mesh. Keep spacing to have a mesh made, or mesh."
            )
        if self.position[0].casefold() == self.position[1].casefold():
            raise AnalysisError("space.position names one column twice. Give two: east, then north.")
        return self

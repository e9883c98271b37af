"""The keys under [space]."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ...errors import AnalysisError
from ...options import SEE_KEYS, Options, first_fault, of_part
from ...records.recipes import as_list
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
    vertices: FileOrFrame = Field(
        description="A file with the columns `x` and `y`, in the units of the positions. In Python it may "
        "be a DataFrame."
    )
    triangles: FileOrFrame = Field(
        description="A file with the columns `v1`, `v2` and `v3`, which are each triangle's vertices, "
        "counted from 1. In Python it may be a DataFrame."
    )


class SpaceKeys(_Keys):
    position: tuple[str, str] = Field(
        description="The two columns of each record's position, east and then north, such as "
        '`["lon", "lat"]`.'
    )
    units: Literal["degrees", "km"] = Field(
        default="degrees",
        description="The units of the positions. Degrees are projected to km, and may cross the date line.",
    )
    field: bool | dict[Part, bool] = Field(
        default=True,
        description="Whether there is a lasting field, which is the same in all years. A delta model may "
        "have a value for each part: `{ presence = false, positive = true }`.",
    )
    by_year: ByYear | dict[Part, ByYear] = Field(
        default="iid",
        description='The field that each year has besides. `"iid"` makes the years independent, which is '
        'usual for an index. `"ar1"` (autoregressive) and `"rw"` (a random walk) carry a patch on from the '
        'year before. `"off"` has none. A delta model may have a value for each part: '
        '`{ presence = "off", positive = "iid" }`.',
    )
    anisotropy: bool = Field(
        default=False,
        description="Whether the fields' range differs by direction, as it may along a shelf. One ellipse "
        "serves all fields, and both parts of a delta model.",
    )
    share_range: bool = Field(
        default=True,
        description="Whether the lasting and the yearly fields have one range, which is the distance at "
        "which their correlation falls to about 0.13.",
    )
    varying: Annotated[list[str], BeforeValidator(as_list)] = Field(
        default_factory=list,
        description="Covariates whose slopes vary from place to place. Each slope's field has a mean of "
        "zero, so centre the covariate, and put it in the formula too.",
    )
    spacing: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="The least distance, in km, between the vertices of the mesh on which the fields are "
        "estimated. A smaller one draws finer patches, and takes longer. By default it is chosen from the "
        "records.",
    )
    mesh: MeshFiles | None = Field(default=None, description="A mesh of your own, in place of `spacing`.")
    grid: Cells = Field(
        default=None,
        description="The same as the analysis's key `grid`; give one or the other. A table of cells needs "
        "the columns in `position`. By default the cells are the squares of half the `spacing` that hold a "
        "record in any year.",
    )
    cell_size: CellSize = Field(
        default=None, description="The same as the analysis's key `cell_size`; give one or the other."
    )
    bias_correct: bool = Field(
        default=True,
        description="Whether to correct the index by the epsilon method of Thorson and Kristensen (2016). "
        "Without that, it is too low where the fields are uncertain.",
    )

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
                raise AnalysisError(f"{first_fault(error).about(name)}. {SEE_KEYS}") from None
        return given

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

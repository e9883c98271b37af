"""pydantic's complaints in our words, chosen by their type."""

from typing import Literal

import pytest
from pydantic import Field, ValidationError, field_validator

from pyglmm_bridge.options import Options, first_fault


class Keys(Options):
    name: str
    seed: int = Field(0, ge=0, le=2**31)
    share: float = Field(0.5, gt=0, lt=1)
    units: Literal["degrees", "km"] = "km"
    place: str | tuple[str, str] = ""
    species: list[str] = Field(["cod"], min_length=1)
    data: bytes = b""

    @field_validator("name")
    @classmethod
    def _is_not_blank(cls, name):
        if not name:
            raise ValueError("give a name.")
        return name


@pytest.mark.parametrize(
    ("given", "sentence"),
    [
        ({}, "x is needed"),
        ({"name": ""}, "give a name"),
        ({"name": 1, "seed": -1}, "x cannot be 1: it should be a valid string"),
        (
            {"name": "a", "seed": 2**32},
            "x cannot be 4294967296: it should be less than or equal to 2147483648",
        ),
        ({"name": "a", "share": 0}, "x cannot be 0: it should be greater than 0"),
        ({"name": "a", "units": "m"}, "x cannot be 'm': it should be 'degrees' or 'km'"),
        ({"name": "a", "place": ["lat"]}, "x names too few columns"),
        ({"name": "a", "species": []}, "x cannot be []: it should have 1 or more items"),
    ],
)
def test_a_fault_is_put_in_our_words(given, sentence):
    with pytest.raises(ValidationError) as caught:
        Keys(**given)
    assert first_fault(caught.value).about("x") == sentence


def test_a_type_of_fault_that_has_no_words_of_ours_keeps_pydantics():
    with pytest.raises(ValidationError) as caught:
        Keys(name="a", data=1)
    assert first_fault(caught.value).reason == caught.value.errors()[0]["msg"]

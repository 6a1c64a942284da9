"""Injectors in sequence: first the noise, then the outliers, each in the order given."""

from typing import Annotated, Any, get_args

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from faultloc.core.arrays import Ints
from faultloc.core.draws import Draws
from faultloc.core.errors import listing
from faultloc.core.readings import Readings
from faultloc.core.truth import OUTLIER_KINDS
from faultloc.corrupt.noise import Noise
from faultloc.corrupt.outliers import Outlier, Scene
from faultloc.files.schema import Schema, as_list, choose
from faultloc.files.text import fold


def _by_kind(union: Any) -> PlainValidator:
    kinds = {each.model_fields["kind"].default: each for each in get_args(union)}

    def validate(value: Any) -> Any:
        if isinstance(value, union):
            return value
        given = (
            {fold(k): v for k, v in value.items()} if isinstance(value, dict) else {"kind": value}
        )
        if "kind" not in given:
            raise ValueError(f"'kind' is missing; choose from {listing(kinds)}")
        kind = choose(str(given["kind"]).replace("_", "-"), kinds)
        return kinds[kind].model_validate(given | {"kind": kind})

    return PlainValidator(validate)


class Injectors(Schema):
    noise: Annotated[tuple[Annotated[Noise, _by_kind(Noise)], ...], BeforeValidator(as_list)] = ()
    outliers: Annotated[
        tuple[Annotated[Outlier, _by_kind(Outlier)], ...], BeforeValidator(as_list)
    ] = ()

    def corrupt(self, readings: Readings, scene: Scene, draws: Draws) -> tuple[Readings, Ints]:
        """The corrupted readings, and for each the kind of outlier that changed it, or 0."""
        for number, noise in enumerate(self.noise):
            readings = noise.apply(
                readings, scene.signatures.sensors, draws.within(f"noise{number}")
            )
        kind = np.zeros(readings.delta.shape, np.uint8)
        for number, outlier in enumerate(self.outliers):
            before = readings
            readings = outlier.apply(before, scene, draws.within(f"outlier{number}"), kind > 0)
            changed = (readings.delta != before.delta) | (readings.pre != before.pre)
            kind[changed & ~np.isnan(before.delta)] = OUTLIER_KINDS.index(outlier.kind)
        return readings, kind

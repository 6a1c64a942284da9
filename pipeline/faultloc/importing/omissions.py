"""Warnings of what is not modelled, which several readers share."""

from faultloc.importing.draft import Draft, Gap


def warn_of_other_shifts(draft: Draft, transformers: list[Gap]) -> None:
    draft.warn_unless_given(
        "shift_deg",
        "Transformers whose angle contradicts their vector group",
        transformers,
        "the angle is used; give `shift_deg`",
    )


def warn_of_idle_ground_sources(draft: Draft, buses: list[Gap]) -> None:
    draft.warn_unless_given(
        "grounds",
        "Transformers with a grounded wye and a delta, open at one end",
        buses,
        "they still ground their bus, but that is left out; give `grounds`",
    )


def warn_of_couplings(draft: Draft, strays: list[str], partial: list[str]) -> None:
    draft.warn("Couplings of lines that the case lacks", strays, "check that the files match")
    draft.warn(
        "Couplings over part of a line",
        partial,
        "spread over the whole of both, which moves ground faults on them; split the lines in the "
        "case where the coupling ends",
    )


def warn_of_varistors(draft: Draft, capacitors: list[str]) -> None:
    draft.warn(
        "Series capacitors with a varistor",
        capacitors,
        "it is not modelled, so a fault that makes it conduct is misplaced",
    )

"""Score a results file, and other programs' predictions beside it."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from faultloc.core.arrays import Bools, Floats, Ints
from faultloc.core.errors import InputError, listing
from faultloc.core.estimates import Estimates
from faultloc.core.recordings import Detections
from faultloc.core.truth import SPLITS
from faultloc.running.progress import progress_bar
from faultloc.score.predictions import Predictions
from faultloc.score.tally import BREAKDOWNS, Tally
from faultloc.store.header import Header
from faultloc.store.opening import DATASET, RESULTS, format_of
from faultloc.store.results import read_detections, read_estimates, stored_methods
from faultloc.store.stored import StoredFile, chunks
from faultloc.study.simulating import events_a_chunk

log = logging.getLogger(__name__)

Source = Callable[[slice], tuple[Estimates, Floats, Detections | None]]


def score_results(
    results: str | Path,
    *,
    predictions: Mapping[str, str | Path] | None = None,
    split: str | None = None,
) -> list[dict[str, Any]]:
    """One dict for each method and condition, as in the `scores` of `faultloc score --json`.

    `predictions` maps a label to a table of another program's answers. With those, `results` may
    also be a dataset. `split` limits the scores to `train`, `validation` or `test`.
    """
    return read_scores(Path(results), predictions or {}, split)[1]


def read_scores(
    path: Path, predictions: Mapping[str, str | Path], split: str | None
) -> tuple[Header, list[dict[str, Any]]]:
    kind = DATASET if predictions and format_of(path) == DATASET else RESULTS
    with StoredFile(path, kind) as stored:
        stored.warn_if_changed()
        header = stored.header
        rows = stored.split_rows(split)
        methods = stored_methods(stored) if kind == RESULTS else []
        sources: dict[str, Source] = {
            name: partial(_stored_answers, stored, name) for name in methods
        }
        for label, file in predictions.items():
            if label in sources:
                raise InputError(f"{file}: there is already a method '{label}'; rename the file")
            sources[label] = _predicted(Path(file), stored, rows)
        scores = []
        with progress_bar("score", len(rows) * len(sources)) as bar:
            for method, source in sources.items():
                tally = Tally(header.network, header.condition_sensors)
                for chunk in chunks(rows, 4 * events_a_chunk(None, len(header.sensors))):
                    truth = stored.truth(chunk)
                    answers = source(chunk)
                    with stored.reading():  # an index out of range is damage too
                        tally.add(truth, *answers)
                    bar.update(len(truth))
                scores += _rows(method, header, tally)
    return header, scores


def _stored_answers(
    stored: StoredFile, method: str, rows: slice
) -> tuple[Estimates, Floats, Detections | None]:
    return *read_estimates(stored, method, rows), read_detections(stored, method, rows)


def _predicted(path: Path, stored: StoredFile, rows: range) -> Source:
    header = stored.header
    given = Predictions(path, header.network, header.events, len(header.sensors))
    inside = (given.event >= rows.start) & (given.event < rows.stop)
    if absent := len(rows) - np.count_nonzero(inside):
        hint = _split_hint(stored, rows, given.event, inside)
        log.warning(
            "%s: %d of %d events are absent and count as wrong%s", path, absent, len(rows), hint
        )
    return lambda chunk: (
        given.rows(chunk),
        np.full(chunk.stop - chunk.start, np.nan),
        given.times(chunk),
    )


def _split_hint(stored: StoredFile, scored: range, events: Ints, inside: Bools) -> str:
    """What the splits of the predicted `events` say about those that are absent."""
    if not inside.all():
        splits = np.unique(stored.read("truth/split", events[~inside]))
        return (
            f"; {np.count_nonzero(~inside)} of its rows belong to another split "
            f"({listing(SPLITS[each] for each in splits)}). Events are numbered over the whole "
            f"dataset, and this split's are {scored.start} to {scored.stop - 1}"
        )
    splits = np.unique(stored.read("truth/split", events))
    if len(scored) == stored.header.events and len(splits) == 1 and splits[0] >= 0:
        return f"; its rows are all of one split, which --split {SPLITS[splits[0]]} scores alone"
    return ""


def _rows(method: str, header: Header, tally: Tally) -> list[dict[str, Any]]:
    broken_down = {by: tally.scores(by) for by in BREAKDOWNS}
    return [
        {"method": method, "condition": condition}
        | asdict(overall["all"])
        | {
            f"by_{by}": {group: asdict(score) for group, score in scores[number].items()}
            for by, scores in broken_down.items()
        }
        for number, (condition, overall) in enumerate(
            zip(header.conditions, tally.scores("all"), strict=True)
        )
        if overall
    ]

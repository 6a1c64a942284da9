"""Stage 2 again, on a stored dataset's clean readings."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import yaml

from faultloc.core.arrays import Ints
from faultloc.core.errors import InputError, raise_all
from faultloc.core.truth import Disturbances
from faultloc.files.atomic import check_output
from faultloc.files.bundled import find
from faultloc.files.inputs import guarding_inputs
from faultloc.files.schema import YamlFile
from faultloc.files.text import fold
from faultloc.generate.chunks import chunk_pieces
from faultloc.generate.clean import CleanFaults, Simulated, select
from faultloc.scenario.conditions import Variant
from faultloc.scenario.conflicts import condition_sensors
from faultloc.scenario.keys import Scenario
from faultloc.scenario.loading import make_plan, stored_plan
from faultloc.scenario.plan import Plan
from faultloc.store.dataset import OPERATING_POINT_COLUMNS
from faultloc.store.layout import Pieces
from faultloc.store.opening import DATASET
from faultloc.store.resumable import resuming
from faultloc.store.stored import StoredFile
from faultloc.study.simulating import events_a_chunk, layout_of, write_all


@guarding_inputs()
def corrupt_dataset(
    dataset: str | Path,
    output: str | Path,
    *,
    scenario: str | Path | None = None,
    seed: int | None = None,
) -> Path:
    """Corrupt a dataset's clean readings anew, without simulating.

    The `conditions` of `scenario` replace the dataset's own, and `seed` seeds the injectors. The
    result is what `simulate_dataset` would give for the scenario so changed, which it records.
    """
    if scenario is None and seed is None:
        raise InputError("nothing would change; give a scenario with new conditions, or a seed")
    check_output(Path(output), Path(dataset))
    with StoredFile(Path(dataset), DATASET) as stored:
        stored.warn_if_changed()
        old = stored_plan(stored)
        new = _changed_plan(old, scenario, seed)
        with resuming(Path(output), layout_of(new, stored.identity)) as writer:
            write_all(writer, _chunks(stored, old, new, writer.done), "corrupt", new.header.events)
    return Path(output)


def _changed_plan(old: Plan, source: str | Path | None, seed: int | None) -> Plan:
    header = old.header
    tree = {fold(key): value for key, value in YamlFile.parse(header.scenario, "").tree.items()}
    conditions = old.scenario.conditions
    if source is not None:
        file = YamlFile.read(find("scenario", source))
        given = file.validate(Scenario)
        if "conditions" not in given.model_fields_set:
            raise InputError(f"{file.source}: 'conditions' is missing; add it")
        condition_sensors(file, header.network, header.sensors)  # names the file's own lines
        raise_all(list(_beyond_the_dataset(old, given, file)))
        conditions = given.conditions
        tree["conditions"] = {fold(key): value for key, value in file.tree.items()}["conditions"]
    if seed is not None:
        tree["noise_seed"] = seed
    numbering = old.scenario.model_copy(update={"conditions": conditions}).numbering
    whole_faults = old.numbering.fault_of(header.events)
    events = header.events if source is None else numbering.events_before(whole_faults)
    text = yaml.safe_dump(tree, sort_keys=False, allow_unicode=True, default_flow_style=None)
    changed = YamlFile.parse(text, f"{source or 'the scenario'} (as merged)")
    return make_plan(changed, header.network, header.sensors, events, header.seed, header.faults)


def _beyond_the_dataset(old: Plan, given: Scenario, file: YamlFile) -> Iterator[str]:
    """The conditions of `given` that need readings which the dataset does not hold."""
    fix = "or simulate the scenario instead"
    faults = old.header.faults
    for name, condition in given.conditions.items():
        recipe = old.scenario.recipe(condition)
        if recipe.actual.other_events not in [variant.other_events for variant in old.variants]:
            yield (
                f"{file.place('conditions', name, 'other_events')}: the dataset has no condition "
                f"with the same `other_events`; copy them from one of its conditions, {fix}"
            )
        elif recipe.actual.field and recipe.actual not in old.variants:
            yield (
                f"{file.place('conditions', name, 'field')}: the dataset has no readings with this "
                f"`field` and `model_error`; copy them from one of its conditions, {fix}"
            )
        elif recipe.clean not in old.variants:
            yield (
                f"{file.place('conditions', name)}: the dataset has these events with a `field` "
                f"only; copy that of one of its conditions, {fix}"
            )
        elif recipe.actual not in old.variants:
            yield (
                f"{file.place('conditions', name, 'model_error')}: the dataset has no readings "
                f"with this model error; remove it, {fix}"
            )
        elif (held := old.faults_on(recipe.actual)) < min(condition.count or faults, faults):
            yield (
                f"{file.place('conditions', name)}: the dataset has only the first {held} faults "
                f"on this grid; give `count: {held}`, {fix}"
            )
        elif absent := [each for each in recipe.simulated_sequences if each not in old.sequences]:
            yield (
                f"{file.place('conditions', name, 'sequences')}: the dataset has no {absent[0]} "
                f"sequence; leave it out, {fix}"
            )


def _chunks(stored: StoredFile, old: Plan, new: Plan, done: int) -> Iterator[Pieces]:
    size = events_a_chunk(None, len(new.header.sensors))
    for rows in new.slices(done, size):
        events = range(rows.start, rows.stop)
        clean = stored_faults(stored, old, new, events)
        with stored.reading():  # an index out of range is damage too
            pieces = chunk_pieces(new, events, clean)
        yield pieces


def stored_faults(stored: StoredFile, old: Plan, new: Plan, events: range) -> CleanFaults:
    """The faults behind these events of the `new` plan, from the dataset of the `old` one."""
    faults = new.numbering.faults_of(events)
    counts = old.numbering.counts
    largest_first = sorted(range(len(counts)), key=lambda number: -counts[number])
    homes: dict[Variant, tuple[str, int]] = {}
    for number in largest_first:
        homes.setdefault(old.recipes[number].clean, ("clean", number))
        homes.setdefault(old.recipes[number].actual, ("as_built", number))

    def first_copies(condition: int) -> Ints:
        rows = old.numbering.first_copies(condition, faults)
        return rows[rows < old.header.events]

    variants = {}
    for variant in new.variants:
        group, condition = homes[variant]
        rows = first_copies(condition)
        truth = stored.truth(rows)
        labels = Disturbances(**{f.name: getattr(truth, f.name) for f in fields(Disturbances)})
        variants[variant] = Simulated(labels, select(stored.readings(group, rows), new.sequences))
    point = stored.read("truth/operating_point", old.numbering.first_events(faults))
    with stored.reading():
        points = {
            name: stored.file[f"operating_points/{name}"][point[0] : point[-1] + 1]
            for name in OPERATING_POINT_COLUMNS
        }
    return CleanFaults(faults.start, point, points, variants)

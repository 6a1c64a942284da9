"""The order in which to buy, and what each purchase gains."""

from dataclasses import replace

import numpy as np

from faultloc.placement.assumptions import Assumptions, GridCondition
from faultloc.placement.predict.bounds import line_bounds
from faultloc.placement.requirement import Requirement, allowed_errors
from faultloc.placement.results import Step
from faultloc.placement.search.local_search import Search, without
from faultloc.running.progress import progress_bar

_BEYOND_THE_PLAN = 2
_MOST_WORKED_OUT = 16
_MOST_TO_ORDER_EXACTLY = 40


def best_first(search: Search, chosen: list[int]) -> list[int]:
    """Found backwards, as one sensor alone locates nothing: the last is the one least missed."""
    if len(chosen) > _MOST_TO_ORDER_EXACTLY:
        return search.least_useful_first(chosen)[::-1]
    order: list[int] = []
    while chosen:
        order.insert(0, min(chosen, key=lambda candidate: search.error(without(chosen, candidate))))
        chosen = without(chosen, order[0])
    return order


def steps(
    search: Search,
    order: list[int],
    assumptions: Assumptions,
    condition: GridCondition,
    held: Requirement,
) -> list[Step]:
    """From what is installed, through the plan, to the best further purchases at any price."""
    catalogue = search.catalogue
    unbounded = replace(catalogue, costs=replace(catalogue.costs, budget=None))
    longer = replace(search, catalogue=unbounded).grow(order, len(order) + _BEYOND_THE_PLAN)
    purchases = [None, *catalogue.purchases(longer)]
    first = 0 if catalogue.installed else 1
    worked_out = {*np.linspace(first, len(order), _MOST_WORKED_OUT).round().astype(int).tolist()}
    network = assumptions.network
    allowed = allowed_errors(held, network)
    length_km = network.lines.length_km[network.live_lines]

    found = []
    with progress_bar("gains", len(purchases) - first, unit=" steps") as bar:
        for count in range(first, len(purchases)):
            bought = longer[:count]
            step = Step(
                purchase=purchases[count],
                is_planned=count <= len(order),
                total_cost=catalogue.price(bought),
            )
            if count in worked_out or count > len(order):
                bounds = list(line_bounds(assumptions, condition, catalogue.placement(bought)))
                errors = np.array([each.mean_error()[0] for each in bounds])
                shares = [each.share_within(allowed[each.line])[0] for each in bounds]
                step = replace(
                    step,
                    error_percent=100 * assumptions.mean(errors),
                    error_km=None
                    if np.isnan(length_km).any()
                    else assumptions.mean(errors * length_km),
                    share_percent=100 * assumptions.mean(shares),
                )
            found.append(step)
            bar.update()
    return found

"""Find which transmission line has a fault, and where, from a few PMUs.

The names listed here are the public interface; docs/api.md describes them. Everything in the
subpackages may change. Each name is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from faultloc.calibration.calibrating import calibrate_network as calibrate_network
    from faultloc.core.errors import InputError as InputError
    from faultloc.core.estimates import Estimates as Estimates
    from faultloc.core.estimates import Status as Status
    from faultloc.core.readings import Readings as Readings
    from faultloc.event.answer import Answer as Answer
    from faultloc.event.locating import locate_event as locate_event
    from faultloc.importing.load import load_network as load_network
    from faultloc.importing.load import load_placement as load_placement
    from faultloc.line.answer import LineAnswer as LineAnswer
    from faultloc.line.locating import locate_line as locate_line
    from faultloc.locate.methods import Locator as Locator
    from faultloc.locate.methods import make_locator as make_locator
    from faultloc.locate.settings import Settings as Settings
    from faultloc.placement.check import check_placement as check_placement
    from faultloc.placement.optimize import optimize_placement as optimize_placement
    from faultloc.placement.requirement import Requirement as Requirement
    from faultloc.placement.search.catalogue import Costs as Costs
    from faultloc.store.dataset import Dataset as Dataset
    from faultloc.study.locating import locate_dataset as locate_dataset
    from faultloc.study.recorrupting import corrupt_dataset as corrupt_dataset
    from faultloc.study.scoring import score_results as score_results
    from faultloc.study.simulating import simulate_dataset as simulate_dataset

_HOMES = {
    "Answer": "event.answer",
    "Costs": "placement.search.catalogue",
    "Dataset": "store.dataset",
    "Estimates": "core.estimates",
    "InputError": "core.errors",
    "LineAnswer": "line.answer",
    "Locator": "locate.methods",
    "Readings": "core.readings",
    "Requirement": "placement.requirement",
    "Settings": "locate.settings",
    "Status": "core.estimates",
    "calibrate_network": "calibration.calibrating",
    "check_placement": "placement.check",
    "corrupt_dataset": "study.recorrupting",
    "load_network": "importing.load",
    "load_placement": "importing.load",
    "locate_dataset": "study.locating",
    "locate_event": "event.locating",
    "locate_line": "line.locating",
    "make_locator": "locate.methods",
    "optimize_placement": "placement.optimize",
    "score_results": "study.scoring",
    "simulate_dataset": "study.simulating",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'faultloc' has no attribute '{name}'")
    return getattr(import_module(f"faultloc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""Where in a scenario each class of keys stands."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import get_args, get_origin

from mse.reference.meanings import classes, described, rule_classes, within
from mse.scenario.procedure_schema import ESTIMATOR_SPECS
from mse.scenario.schema import ScenarioSpec
from mse.scenario.sections import Section

_OWN_FUTURE = "models.NAME.future."  # has the keys of `future`, which the page says once


@cache
def places() -> dict[str, list[str]]:
    """Each class's paths from the top of a scenario, as "models.NAME.growth.", by the class's name."""
    roots: list[tuple[object, str]] = [(ScenarioSpec, "")]
    roots += [(kind, "procedures.NAME.") for kind in rule_classes().values()]
    roots += [(kind, "procedures.NAME.estimator.") for kind in ESTIMATOR_SPECS.values()]
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for root in roots:
        for kind, path in _sections(*root):
            for each in kind.__mro__ if not path.startswith(_OWN_FUTURE) else ():
                found[each.__name__][path] = None
    return {name: sorted(found[name]) for name in classes()}


def _sections(annotation: object, path: str) -> Iterator[tuple[type, str]]:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation, path
        for key, field in annotation.model_fields.items():
            yield from _sections(field.annotation, f"{path}{field.alias or key}.")
    elif origin is dict:
        yield from _sections(parts[1], path + ("YEAR." if int in within(parts[0]) else "NAME."))
    else:
        for part in parts:
            yield from _sections(part, f"{path[:-1]}[]." if origin is list else path)


def prefixes(name: str) -> list[str]:
    """What stands before a class's keys on the page: its paths if it has one or two, and otherwise a short form."""
    if len(paths := places()[name]) <= 2:
        return paths
    # The word of the class itself, of one that it extends, or of the rarest one that it lies within.
    for other in [
        *(kind.__name__ for kind in classes()[name].__mro__),
        *sorted(described(), key=lambda each: len(places()[each])),
    ]:
        if word := described().get(other, {}).get("called"):
            ends = [{path.removeprefix(each) for each in places()[other] if path.startswith(each)} for path in paths]
            if shared := set.intersection(*ends):
                return [f"{word}.{min(shared, key=len)}"]
    return paths

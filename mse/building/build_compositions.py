"""Build a composition: group its classes, and match them to the model's ages or cells."""

from dataclasses import replace

import numpy as np

from estimators.likelihoods.composition_likelihood import Composition
from mse.building.builder import Builder, Keys, array
from mse.building.real_data import Classes
from mse.scenario.data_files import Floats, Years
from mse.scenario.gear_schema import CompositionSpec, LengthsSpec
from mse.scenario.matrices import read_samples


def build_composition(
    keys: Keys, gear: str, spec: CompositionSpec, cells: Floats, edges: Floats, reading: Floats | None, builder: Builder
) -> Composition:
    """The likelihood of a `gear`'s samples under `keys`, for a model with these ages or length `cells`.

    `edges` lie between the cells. `reading` is the share of each cell that is recorded as each other.
    """
    node, by_length = builder.node.at(*keys), isinstance(spec, LengthsSpec)
    samples = read_samples(builder.files.table(node), spec, builder.years, node)
    labels = samples.labels
    for key in ("minus", "plus", "drop_below"):
        if (label := getattr(spec, key)) is not None and label not in labels:
            raise node.at(key).error(
                f"no class is labelled {label:g}. Use one of: {', '.join(f'{x:g}' for x in labels)}."
            )
    lowest, highest = (labels[0], labels[-1]) if by_length else (max(labels[0], cells[0]), min(labels[-1], cells[-1]))
    dropped = 0 if spec.drop_below is None else int(np.searchsorted(labels, spec.drop_below))
    first = max(dropped, int(np.searchsorted(labels, lowest if spec.minus is None else spec.minus)))
    last = int(np.searchsorted(labels, highest if spec.plus is None else spec.plus, side="right")) - 1
    if last <= first:
        raise node.at("plus").error("fewer than two classes are left. Put 'plus' above 'minus'.")

    def grouped(classes: np.ndarray) -> Floats:
        return np.eye(last - first + 1)[np.clip(classes, first, last) - first] * (classes >= dropped)[:, None]

    bounds = class_bounds(labels, label := getattr(spec, "label", "lower"), edges[0] - cells[0])
    between = bounds[1:-1]
    for edge in between[first:last]:
        if by_length and edges[0] < edge < edges[-1] and not np.isclose(edges, edge).any():
            raise node.error(
                f"two classes meet at {edge:g}, inside one of the model's cells. Move 'length_grid' so that cells "
                "meet there, "
                f"or change 'label' if classes are not labelled by their {label.replace('_', ' ')} length."
            )
    starts = np.concatenate([[-np.inf], edges]) + 1e-9 * edges[-1]
    class_of_cell = np.searchsorted(between, starts)
    if spec.drop_below is not None:  # the first class is then no minus group
        class_of_cell[starts < between[0] - (labels[1] - labels[0])] = -1
    grouping = grouped(class_of_cell)
    if not grouping.any(axis=0).all():
        empty = labels[first + np.argmin(grouping.any(axis=0))]
        cure = "Widen or refine 'length_grid', or set 'minus' and 'plus'." if by_length else "Change 'minus' or 'plus'."
        raise node.error(f"the model has nothing in the class {empty:g}. {cure}")

    counts = samples.counts @ grouped(np.arange(labels.size))
    kept = counts.any(axis=1)
    if not kept.any():
        raise node.at("drop_below").error("this leaves no fish in any sample. Lower it.")
    pooling, proportions = samples.pooling[kept], counts[kept] / counts[kept].sum(axis=1, keepdims=True)
    lowest_start = -np.inf if spec.drop_below is None else bounds[dropped]
    classes = classes_over(builder.years, labels[first : last + 1], bounds[first : last + 2], pooling, proportions)
    builder.compositions[f"{'length' if by_length else 'age'}.{gear}"] = replace(
        classes, starts=np.append(lowest_start, between[first:last])
    )
    return Composition(
        proportions=array(proportions),
        sample_sizes=array(samples.sizes[kept]),
        pooling=array(pooling),
        grouping=array(grouping if reading is None else reading @ grouping),
        weight=array(spec.weight),
        likelihood=spec.likelihood,
    )


def class_bounds(labels: Floats, label: str, half_cell: float = 0.0) -> Floats:
    """The ends of classes that are labelled by their `label` size, such as "lower". There is one more than classes."""
    between = {
        "lower": labels[1:],
        "middle": (labels[:-1] + labels[1:]) / 2,
        "upper": labels[:-1],
        "last_cell": labels[:-1] + half_cell,
    }[label]
    return np.concatenate([[between[0] - (labels[1] - labels[0])], between, [between[-1] + labels[-1] - labels[-2]]])


def classes_over(years: Years, labels: Floats, bounds: Floats, pooling: Floats, proportions: Floats) -> Classes:
    """Samples laid out over the `years`. `pooling` is by sample and year, and `proportions` by sample and class."""
    by_year = np.full((len(years), labels.size), np.nan)
    by_year[pooling.cumsum(axis=1).argmax(axis=1)] = proportions
    firsts, pooled_years = years.first + pooling.argmax(axis=1), round(float(np.median(pooling.sum(axis=1))))
    return Classes(firsts, pooled_years, labels, bounds[:-1], (bounds[:-1] + bounds[1:]) / 2, by_year)

"""Build a composition: group its classes, and match them to the model's ages or cells."""

import numpy as np

from estimators.likelihoods.composition_likelihood import Composition
from mse.building.builder import Builder, Keys, array
from mse.building.named import Classes
from mse.scenario.data_files import Floats
from mse.scenario.gear_schema import CompositionSpec, LengthsSpec
from mse.scenario.matrices import read_samples


def build_composition(
    keys: Keys, spec: CompositionSpec, cells: Floats, edges: Floats, reading: Floats | None, builder: Builder
) -> Composition:
    """`edges` lie between the cells. `reading` is the share of each cell that is recorded as each other."""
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

    label = spec.label if isinstance(spec, LengthsSpec) else "lower"
    between = {
        "lower": labels[1:],
        "middle": (labels[:-1] + labels[1:]) / 2,
        "upper": labels[:-1],
        "last_cell": labels[:-1] + edges[0] - cells[0],
    }[label]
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
    bounds = np.concatenate([[between[0] - (labels[1] - labels[0])], between, [between[-1] + labels[-1] - labels[-2]]])
    middles, means = ((bounds[:-1] + bounds[1:]) / 2)[first : last + 1], np.full(len(builder.years), np.nan)
    means[pooling.cumsum(axis=1).argmax(axis=1)] = proportions @ middles
    builder.compositions[f"{'length' if by_length else 'age'}.{keys[1]}"] = Classes(
        years=builder.years.first + pooling.argmax(axis=1),
        pooled_years=round(float(np.median(pooling.sum(axis=1)))),
        labels=labels[first : last + 1],
        starts=np.append(-np.inf if spec.drop_below is None else bounds[dropped], between[first:last]),
        middles=middles,
        means=means,
    )
    return Composition(
        proportions=array(proportions),
        sample_sizes=array(samples.sizes[kept]),
        pooling=array(pooling),
        grouping=array(grouping if reading is None else reading @ grouping),
        weight=array(spec.weight),
        likelihood=spec.likelihood,
    )

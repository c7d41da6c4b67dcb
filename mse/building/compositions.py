"""Build a composition: group its classes, and match them to the model's ages or cells."""

import numpy as np

from estimators.compositions import Composition
from mse.building.builder import Builder, Keys, array
from mse.scenario.data import Floats
from mse.scenario.gear_schema import CompositionSpec, LengthsSpec
from mse.scenario.matrices import read_samples


def build_composition(
    keys: Keys, spec: CompositionSpec, cells: Floats, reading: Floats | None, builder: Builder
) -> Composition:
    """`reading` is the share of each cell that is recorded as each other."""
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
    if label == "upper":
        class_of_cell = np.searchsorted(labels, cells)
    else:
        class_of_cell = np.searchsorted(
            labels[1:] if label == "lower" else (labels[:-1] + labels[1:]) / 2, cells, side="right"
        )
    if spec.drop_below is not None and label == "lower":
        class_of_cell[cells < spec.drop_below] = -1
    grouping = grouped(class_of_cell)
    if not grouping.any(axis=0).all():
        empty = labels[first + np.argmin(grouping.any(axis=0))]
        cure = "Widen or refine 'length_grid', or set 'minus' and 'plus'." if by_length else "Change 'minus' or 'plus'."
        raise node.error(f"the model has nothing in the class {empty:g}. {cure}")

    counts = samples.counts @ grouped(np.arange(labels.size))
    kept = counts.any(axis=1)
    if not kept.any():
        raise node.at("drop_below").error("this leaves no fish in any sample. Lower it.")
    years = builder.years.first + samples.pooling[kept].argmax(axis=1)
    builder.compositions[f"{'length' if by_length else 'age'}.{keys[1]}"] = years, labels[first : last + 1]
    return Composition(
        proportions=array(counts[kept] / counts[kept].sum(axis=1, keepdims=True)),
        sample_sizes=array(samples.sizes[kept]),
        pooling=array(samples.pooling[kept]),
        grouping=array(grouping if reading is None else reading @ grouping),
        weight=array(spec.weight),
        likelihood=spec.likelihood,
    )

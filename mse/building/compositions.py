"""Build a composition: group its classes, and match them to the model's cells."""

import numpy as np

from estimators.compositions import Composition
from mse.building.builder import array
from mse.scenario.data import Floats, Samples
from mse.scenario.model_schema import Lengths
from mse.scenario.source import Node


def build_composition(spec: Lengths, samples: Samples, cells: Floats, node: Node) -> Composition:
    labels = samples.labels
    for key, label in (("minus", spec.minus), ("plus", spec.plus)):
        if label is not None and label not in labels:
            raise node.at(key).error(
                f"no class is labelled {label:g}. Use one of: {', '.join(f'{x:g}' for x in labels)}."
            )
    first = 0 if spec.minus is None else int(np.searchsorted(labels, spec.minus))
    last = labels.size - 1 if spec.plus is None else int(np.searchsorted(labels, spec.plus))
    if last <= first:
        raise node.at("plus").error("fewer than two classes are left. Put 'plus' above 'minus'.")

    def grouped(classes: np.ndarray) -> Floats:
        return np.eye(last - first + 1)[np.clip(classes, first, last) - first]

    if spec.label == "upper":
        class_of_cell = np.searchsorted(labels, cells)
    else:
        starts = labels[1:] if spec.label == "lower" else (labels[:-1] + labels[1:]) / 2
        class_of_cell = np.searchsorted(starts, cells, side="right")
    grouping = grouped(class_of_cell)
    if not grouping.any(axis=0).all():
        empty = labels[first + np.argmin(grouping.any(axis=0))]
        raise node.error(
            f"the model has no cell in the class {empty:g}. Widen or refine 'length_grid', or set 'minus' and 'plus'."
        )
    counts = samples.counts @ grouped(np.arange(labels.size))
    return Composition(
        array(counts / counts.sum(axis=1, keepdims=True)), array(samples.pooling), array(grouping), array(spec.weight)
    )

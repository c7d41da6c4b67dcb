"""Build an index's likelihood."""

import numpy as np

from estimators.likelihoods.index_likelihood import Index
from mse.building.builder import Builder, Default, array, from_zero
from mse.building.slips import note_high, note_jumps
from mse.scenario.data_files import Floats
from mse.scenario.gear_schema import IndexSpec
from operating_models.observation import Saturation


def build_index(name: str, spec: IndexSpec, builder: Builder, timing: float, catch: Floats, fleet: int | None) -> Index:
    """The likelihood of one index.

    `timing` is the default. `fleet` is the column of `catch` whose catch rate the index is, if any.
    """
    keys = ("indices", name)
    node, files = builder.node.at(*keys), builder.files
    values = builder.indices[name] = files.index(node, builder.years)
    observed = np.isfinite(values)
    source, variances = files.table(node).source, None
    note_jumps(source, f"'{spec.column}'", builder.years, values)
    if spec.cv:
        cvs = files.errors(node, "cv", builder.years, observed)
        note_high(source, f"the CV '{spec.cv}'", cvs[observed], 3, "Write 0.2 for 20%, and not a standard error.")
        variances = array(np.log1p(cvs**2))
    elif spec.variance:
        variances = array(files.errors(node, "variance", builder.years, observed))

    saturation = effort = None
    if spec.saturation:
        if fleet is None:
            raise node.at("saturation").error("effort is catch over this index. Add 'fleet' to say whose catch.")
        effort = array(np.nan_to_num(catch[:, fleet] / values))
        threshold = builder.parameter(
            (*keys, "saturation", "threshold"), spec.saturation.threshold, Default(kinks=tuple(effort))
        )
        half = builder.parameter((*keys, "saturation", "half"), spec.saturation.half, Default())
        lowest, highest = builder.parameters.items[-1], builder.parameters.items[-2]
        if (lowest.lower if lowest.free else lowest.start) <= (highest.upper if highest.free else highest.start):
            raise node.at("saturation", "half").error(
                "'half' must stay above 'threshold'. Change their values or bounds."
            )
        power = builder.parameter(
            (*keys, "saturation", "power"), spec.saturation.power, Default(0.7, 0.1, 1, at_most=1)
        )
        saturation = Saturation(threshold, half, power, fleet)

    return Index(
        log_values=array(np.nan_to_num(np.log(values))),
        observed=array(observed, bool),
        q=builder.parameter((*keys, "q"), spec.q, Default(scaling=-1)),
        q_trend=builder.parameter((*keys, "q_trend"), spec.q_trend, Default(0, -0.2, 0.2, above=-1)),
        sigma=builder.parameter((*keys, "sigma"), spec.sigma, Default(0.3, 0.01, 3)),
        weight=array(spec.weight),
        variances=variances,
        additional_variance=builder.parameter(
            (*keys, "additional_variance"), spec.additional_variance, from_zero(0.1, 4)
        ),
        saturation=saturation,
        effort=effort,
        name=name,
        timing=timing if spec.timing is None else spec.timing,
        weighs_q=spec.q_weighting == "variance",
    )

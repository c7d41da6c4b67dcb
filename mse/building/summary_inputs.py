"""Complete an imported model from what an advice sheet gives: a catch in place of F, and a series of recruits."""

import jax
import numpy as np

from mse.building.builder import Builder
from mse.scenario.data_files import Floats
from mse.scenario.model_schema import ImportedSpec
from mse.scenario.parameter_schema import Estimated
from operating_models.dynamics.age_structured import numbers_per_recruit
from operating_models.numerics.elementary import TINY

_MOST_PASSES, _MOST_F = 2000, 50


def to_catches(
    spec: ImportedSpec, builder: Builder, fishing: dict[str, Floats], biomass: Floats, mortality: Floats
) -> dict[str, Floats]:
    """Each fleet's F by year and age, scaled in the years that it has a `catch` for so as to take that.

    `biomass` is by fleet, year and age, with the masses of that fleet's catch.
    """
    rates, wanted = np.array(list(fishing.values())), np.full(biomass.shape[:2], np.nan)
    for row, (name, fleet) in zip(wanted, spec.fleets.items(), strict=True):
        for year, catch in fleet.catch.items():
            if year not in builder.years.all:
                raise builder.node.at("fleets", name, "catch", year).error(
                    f"the model ends in {builder.years.last}, and starts in {builder.years.first}. Give a later catch "
                    "under 'future.agreed_catch'."
                )
            row[year - builder.years.first] = catch
    for _ in range(_MOST_PASSES):
        taken = (rates * biomass * -np.expm1(-(total := mortality + rates.sum(axis=0))) / total).sum(axis=2)
        ratios = np.where(np.isnan(wanted), 1, wanted / np.maximum(taken, TINY))
        if np.allclose(ratios, 1, rtol=1e-13, atol=0):
            return dict(zip(fishing, rates, strict=True))
        rates = np.minimum(rates * ratios[..., None], _MOST_F)
    number, worst = np.unravel_index(ratios.argmax(), ratios.shape)
    raise builder.node.at("fleets", list(fishing)[number], "catch", builder.years.all[worst]).error(
        "the fish that this fleet selects cannot give this catch. Check its units, and those of the numbers and masses."
    )


def past_recruits(spec: ImportedSpec, builder: Builder, mine: Floats) -> dict[int, float]:
    """The recruits by year that mean recruitment is of: the model's own, which are `mine`, or those in its table."""
    given, node, years = spec.recruitment, builder.node.at("recruitment"), builder.years
    own = mine
    if given.past:
        years = builder.files.years([node.at("past")], None)
        own = builder.files.index(node.at("past"), years)
        shared = own[np.isin(years.all, builder.years.all)]
        if (
            spec.numbers is not None
            and np.isfinite(shared).any()
            and not 0.2 < np.nanmean(shared) / mine[np.isin(builder.years.all, years.all)].mean() < 5
        ):
            raise node.at("past").error(
                "in the years that both have, these differ more than fivefold from the numbers at age "
                f"{spec.ages.first}. Give recruits of that age, in the same unit."
            )
    span = given.mean_years or (years.first, years.last)
    if not years.first <= span[0] <= span[1] <= years.last or np.isnan(own[years.within(span)]).any():
        raise node.at("mean_years" if given.mean_years else "past").error(
            f"the recruits run from {years.first} to {years.last}, and the mean needs one for each of "
            f"{span[0]}-{span[1]}. Fill any gap, or change 'mean_years'."
        )
    return dict(zip(range(span[0], span[1] + 1), own[years.within(span)].tolist(), strict=True))


def with_constant_recruitment(
    spec: ImportedSpec, builder: Builder, recruits: Floats, mortality: Floats, mature_mass: Floats
) -> ImportedSpec:
    """The settings of a flat curve at the mean of these `recruits`. Their spread is its default sigma."""
    if recruits.size < 2:
        raise builder.node.at("recruitment", "form").error(
            "there is only one year of recruits to take the mean of. Give a table of them, as 'past'."
        )
    alive = np.asarray(numbers_per_recruit(jax.device_put(np.exp(-mortality)))) * np.exp(
        -mortality * spec.spawning_time
    )
    sigma = spec.recruitment.sigma
    sigma = max(float(np.log(recruits).std(ddof=1)), 1e-9) if isinstance(sigma, Estimated) else sigma
    flat = spec.recruitment.model_copy(update={"form": "beverton_holt", "steepness": 1.0, "sigma": sigma})
    return spec.model_copy(update={"K": float(recruits.mean() * (alive * mature_mass).sum()), "recruitment": flat})

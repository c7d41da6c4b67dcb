"""Build the fleets and surveys of an age-structured model."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Array, ArrayLike, Scalar

from estimators.likelihoods.index_likelihood import Index
from estimators.models.fitted_data import FittedCatch, Sampler, Survey
from mse.building.build_compositions import build_composition
from mse.building.build_curves import build_curve
from mse.building.build_indices import build_index
from mse.building.builder import Builder, Keys, array
from mse.building.slips import contradiction, note_products
from mse.errors import suggest
from mse.scenario.data_files import Floats
from mse.scenario.gear_schema import CompositionSpec, FleetSpec, GearSpec, KnifeEdgeSpec, SurveySpec, TabulatedSpec
from mse.scenario.matrices import read_by_age, read_samples
from mse.scenario.model_schema import AgeStructuredSpec
from operating_models.biology.curves import Curve, KnifeEdge
from operating_models.biology.life_history import Biology
from operating_models.biology.selectivity import Selectivity

_SELECTIVITY_KEYS = ("selectivity", "selectivity_blocks", "selectivity_shifts", "selectivity_scale")


@dataclass
class Gears:
    """A model's fleets, which are built at once, and the means to build its surveys. `catch` is by year and fleet."""

    spec: AgeStructuredSpec
    biology: Biology
    catch: Floats
    builder: Builder
    fleets: dict[str, Sampler] = field(default_factory=dict)
    selected: dict[str, Selectivity] = field(default_factory=dict)  # by each fleet, before retention
    shifts: list[tuple[Array, Scalar]] = field(default_factory=list)  # each series of them, with its sigma

    def __post_init__(self) -> None:
        for number, (name, fleet) in enumerate(self.spec.fleets.items()):
            keys = ("fleets", name)
            selectivity = self._retained(name, fleet, self.catch[:, number])
            self._require_mass(keys, selectivity)
            if fleet.selectivity_by_mass and not (
                selectivity.by_length and self.spec.length_mass and selectivity.mass is None
            ):
                node = self.builder.node.at(*keys, "selectivity_by_mass")
                raise node.error(
                    "this needs selectivity by length, and mass from 'length_mass'. Add those or remove it."
                )
            self.fleets[name] = sampler = self._sampler(keys, fleet, selectivity)
            for key, composition in (("ages", sampler.ages), ("lengths", sampler.lengths)):
                if composition and not (caught := np.asarray(composition.pooling) @ self.catch[:, number]).all():
                    year = self.builder.years.first + composition.pooling[caught.argmin()].argmax()
                    raise self.builder.node.at(*keys, key).error(
                        f"there is a sample for {year}, when this fleet caught nothing. Omit it or correct the catch."
                    )
            if fleet.ages and selectivity.mass is not None:
                self._note_products(name, fleet.ages, np.asarray(selectivity.mass), self.catch[:, number])

    def _retained(self, name: str, spec: FleetSpec, catch: Floats) -> Selectivity:
        keys: Keys = ("fleets", name)
        builder, ages = self.builder, np.asarray(self.biology.ages)
        if spec.discards_of is None:
            selectivity = replace(self._selectivity(keys, spec, "age"), by_mass=spec.selectivity_by_mass)
            self.selected[name] = selectivity
        elif spec.discards_of in self.selected:
            selectivity = self.selected[spec.discards_of]
            if spec.mass:
                selectivity = replace(
                    selectivity, mass=builder.schedule((*keys, "mass"), spec.mass, ages), by_mass=False
                )
        else:
            raise builder.node.at(*keys, "discards_of").error(
                f"no fleet above this one is called '{spec.discards_of}' and has a selectivity of its own. "
                + suggest(spec.discards_of, self.selected)
            )
        if spec.retention is None:
            return selectivity
        keys = (*keys, "retention")
        retention, node = builder.schedule(keys, spec.retention, ages, gaps=True), builder.node.at(*keys)
        if retention.max() > 1:
            raise node.error("this is a proportion. Give values from 0 to 1.")
        if (impossible := (catch > 0) & ~retention.any(axis=1)).any():
            raise node.error(
                f"it is zero at every age in {builder.years.all[impossible][0]}, which has a catch. Correct one."
            )
        return replace(selectivity, included=retention)

    def _note_products(self, fleet: str, spec: CompositionSpec, mass: Floats, catch: Floats) -> None:
        node, years = self.builder.node.at("fleets", fleet, "ages"), self.builder.years
        table, ages = self.builder.files.table(node), np.asarray(self.biology.ages)
        samples = read_samples(table, spec, years, node)
        rows, columns = samples.pooling.argmax(axis=1), np.clip(samples.labels - ages[0], 0, ages.size - 1).astype(int)
        products = (samples.counts * np.broadcast_to(mass, (len(years), ages.size))[rows][:, columns]).sum(axis=1)
        usable = (products > 0) & (samples.pooling.sum(axis=1) == 1)
        if spec.whole_catch and (how := contradiction(catch[rows][usable], products[usable], years.all[rows][usable])):
            raise self.builder.node.at("fleets", fleet, "catch").error(
                f"the catch is {how} the numbers in {table.source} times their masses. Put the tables in the same "
                "units, or remove 'whole_catch' if those numbers are only samples."
            )
        if usable.any() and np.ptp(samples.counts.sum(axis=1)) > 0.1:  # or else they are proportions
            note_products(table.source, fleet, years.all[rows][usable], products[usable], catch[rows][usable])

    def fitted_catch(self, first_biomass: float) -> FittedCatch | None:
        """Each fleet's yearly rates as parameters, or None if catches are taken exactly.

        Rates start as if the catches came from `first_biomass`.
        """
        fleets, builder = self.spec.fleets, self.builder
        fitted = any(fleet.catch.sigma or fleet.catch.cv for fleet in fleets.values())
        rates: dict[str, Array] = {}
        sigmas: list[ArrayLike] = []
        for (name, fleet), catch in zip(fleets.items(), self.catch.T, strict=True):
            node = builder.node.at("fleets", name, "catch")
            if not (fleet.catch.sigma or fleet.catch.cv) and (fitted or fleet.catch.max_rate):
                raise node.error("catches are fitted with error in every fleet or in none. Add 'sigma' here.")
            if not fitted:
                continue
            cvs = builder.files.errors(node, "cv", builder.years, catch > 0) if fleet.catch.cv else None
            sigmas.append(fleet.catch.sigma or 0 if cvs is None else np.sqrt(np.log1p(cvs**2)))
            if fleet.discards_of:
                rates[name] = rates[fleet.discards_of]
                continue
            whole = self.catch @ [name in (key, each.discards_of) for key, each in fleets.items()]
            most = fleet.catch.max_rate or (0.9 if self.spec.catch_equation == "pope" else 50)
            starts = np.clip(whole / first_biomass, 1e-8, min(most, 1) / 2)
            rates[name] = builder.yearly(("fleets", name, "rate"), whole > 0, starts, 1e-9, most, scaling=-1)
        return FittedCatch(tuple(rates.values()), array(np.broadcast_arrays(*sigmas))) if fitted else None

    def survey(self, name: str, spec: SurveySpec) -> Survey:
        """The index of this name, with its own selectivity or a fleet's."""
        keys, fleets = ("indices", name), list(self.fleets)
        node, fleet = self.builder.node.at(*keys), spec.fleet
        if fleet is None and spec.selectivity is None and not (spec.mature or spec.age_range):
            if len(fleets) > 1:
                raise node.error(
                    f"the model has several fleets. Add 'selectivity', or 'fleet' with one of: {', '.join(fleets)}."
                )
            fleet = fleets[0]
        if fleet is None:
            selectivity = self._selectivity(keys, spec, "none")
            if spec.mature and not spec.mass and (self.spec.catch_mass or not self.spec.length_mass):
                selectivity = replace(selectivity, mass=self.biology.spawning_mass)  # mature fish weigh as spawners do
        elif fleet not in fleets:
            raise node.at("fleet").error(f"there is no fleet '{fleet}'. {suggest(fleet, fleets)}")
        elif own := [key for key in (*_SELECTIVITY_KEYS, "mean_length") if getattr(spec, key)]:
            raise node.at(own[0]).error(
                f"this index follows the fleet '{fleet}'. Remove this, or give it a selectivity in place of a fleet."
            )
        else:
            selectivity = self.selected.get(fleet, self.fleets[fleet].selectivity)
            if spec.mass:
                mass = self.builder.schedule((*keys, "mass"), spec.mass, np.asarray(self.biology.ages))
                selectivity = replace(selectivity, mass=mass)
        if spec.age_range:
            selectivity = replace(selectivity, included=array(self._ages_within((*keys, "age_range"), spec.age_range)))
        if spec.mature and spec.age_range and spec.age_range[1] < self._first_mature_age():
            raise node.at("age_range").error("no fish of these ages is mature. Widen the range, or remove 'mature'.")
        if spec.units == "mass":
            self._require_mass(keys, selectivity)
        if name in fleets and (spec.ages or spec.lengths):
            raise node.error("a fleet has this name too, so their compositions would be confused. Rename one.")
        number = None if fleet is None else fleets.index(fleet)
        index = self._index(name, spec, number)
        return Survey(index, self._sampler(keys, spec, selectivity), spec.units == "numbers", spec.mature, number)

    def _index(self, name: str, spec: SurveySpec, fleet: int | None) -> Index:
        return build_index(name, spec, self.builder, 0.5, self.catch, fleet)

    def _first_mature_age(self) -> float:
        maturity, ages = self.spec.maturity, np.asarray(self.biology.ages)
        if isinstance(maturity, KnifeEdgeSpec) and maturity.by == "age":
            return maturity.at
        if isinstance(self.biology.maturity, np.ndarray):
            return ages[self.biology.maturity.any(axis=0)][0]
        return 1

    def _ages_within(self, keys: Keys, span: tuple[int, int]) -> Floats:
        ages = np.asarray(self.biology.ages)
        if span[0] < ages[0] or span[1] > ages[-1]:
            raise self.builder.node.at(*keys).error(
                f"the model has ages {ages[0]:g} to {ages[-1]:g}. Give ages within those."
            )
        return ((ages >= span[0]) & (ages <= span[1])).astype(float)

    def _require_mass(self, keys: Keys, selectivity: Selectivity) -> None:
        if selectivity.mass is None and not (
            self.spec.length_mass and (self.spec.growth or selectivity.lengths is not None)
        ):
            raise self.builder.node.at(*keys).error(
                "the mass of these fish is not given. Add 'mass' here, or give the model 'catch_mass' or "
                "'growth' and 'length_mass'."
            )

    def _require_lengths(self, keys: Keys, selectivity: Selectivity) -> None:
        if self.biology.grid is None or not (self.spec.growth or selectivity.lengths is not None):
            raise self.builder.node.at(*keys).error(
                "this needs the model's 'length_grid', and 'growth' or 'mean_length'. Add them."
            )

    def _selectivity(self, keys: Keys, spec: GearSpec, default_scale: str) -> Selectivity:
        builder, ages = self.builder, np.asarray(self.biology.ages)
        curves, blocks = self._curves(keys, spec)
        shifts = None
        if given := spec.selectivity_shifts:
            if isinstance(spec.selectivity, KnifeEdgeSpec | TabulatedSpec):
                raise builder.node.at(*keys, "selectivity_shifts").error(
                    "a knife edge or a table cannot be moved by a fit. Use another form."
                )
            estimated = builder.chosen_years((*keys, "selectivity_shifts", "years"), given.years) & ~np.isin(
                builder.years.all, given.omit
            )
            shifts = builder.yearly((*keys, "selectivity_shifts"), estimated, 0, -20 * given.sigma, 20 * given.sigma)
            self.shifts.append((shifts, array(given.sigma)))
        scale, scale_ages = spec.selectivity_scale or default_scale, np.ones(ages.size)
        if not isinstance(scale, str):
            scale_ages = self._ages_within((*keys, "selectivity_scale"), scale)
            scale = "mean"
        mass = builder.schedule((*keys, "mass"), spec.mass, ages)
        selectivity = Selectivity(
            curves=curves,
            blocks=array(blocks, int),
            shifts=shifts,
            included=array(np.ones(ages.size)),
            scale_ages=array(scale_ages / scale_ages.sum()),
            lengths=builder.schedule((*keys, "mean_length"), spec.mean_length, ages),
            mass=builder.schedule(("catch_mass",), self.spec.catch_mass, ages) if mass is None else mass,
            by_length=spec.selectivity is not None and spec.selectivity.by == "length",
            by_mass=False,
            scale=scale,
        )
        if selectivity.by_length:
            self._require_lengths((*keys, "selectivity"), selectivity)
        return selectivity

    def _curves(self, keys: Keys, spec: GearSpec) -> tuple[tuple[Curve, ...], Floats]:
        """Each block's curve, and the block of each year."""
        builder, years = self.builder, self.builder.years
        if spec.selectivity is None:
            if extra := [key for key in _SELECTIVITY_KEYS if getattr(spec, key)]:
                raise builder.node.at(*keys, extra[0]).error("there is no 'selectivity' for this to act on. Add one.")
            return (KnifeEdge(array(0)),), np.zeros(len(years))
        blocks = {years.first: ((*keys, "selectivity"), spec.selectivity)}
        for year, block in sorted(spec.selectivity_blocks.items()):
            place = (*keys, "selectivity_blocks", str(year))
            curve = spec.selectivity if isinstance(block, str) else block
            if curve.by != spec.selectivity.by:
                raise builder.node.at(*place, "by").error(
                    f"every block must be by {spec.selectivity.by}. Change this one."
                )
            # Where `years` cuts the data short, blocks may lie a little outside the model.
            if not years.first - 100 * years.chosen < year <= years.last + 100 * years.chosen:
                raise builder.node.at(*place).error(
                    f"a new block must start in {years.first + 1}-{years.last}. Change its year."
                )
            if year <= years.last:
                blocks[max(year, years.first)] = place, curve
        curves = tuple(
            build_curve(place, curve, self.biology.ages, self.biology.grid, builder) for place, curve in blocks.values()
        )
        return curves, (np.searchsorted(list(blocks), years.all, side="right") - 1).astype(float)

    def _sampler(self, keys: Keys, spec: GearSpec, selectivity: Selectivity) -> Sampler:
        builder, ages = self.builder, np.asarray(self.biology.ages)
        by_age = by_length = None
        if spec.ages:
            reading = self._ageing_error()
            by_age = build_composition((*keys, "ages"), keys[1], spec.ages, ages, ages[1:], reading, builder)
        if spec.lengths:
            self._require_lengths((*keys, "lengths"), selectivity)
            assert self.biology.grid is not None
            cells, edges = np.asarray(self.biology.grid.cells), np.asarray(self.biology.grid.edges)
            by_length = build_composition((*keys, "lengths"), keys[1], spec.lengths, cells, edges, None, builder)
        return Sampler(selectivity, by_age, by_length, keys[1])

    def _ageing_error(self) -> Floats | None:
        if self.spec.ageing_error is None:
            return None
        node, ages = self.builder.node.at("ageing_error"), np.asarray(self.biology.ages)
        table = self.builder.files.table(node)
        reading = read_by_age(table, "age", ages, ages)
        for age, total in zip(ages, reading.sum(axis=1), strict=True):
            if abs(total - 1) > 0.05 and not self.spec.ageing_error.unnormalised:
                raise node.error(
                    f"the row for true age {age:g} in {table.source} sums to {total:g}. Give proportions that sum "
                    "to 1 along each row."
                )
        return reading

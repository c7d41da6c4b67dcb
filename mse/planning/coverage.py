"""Which procedures a test of the data can reach."""

from mse.building.build_procedures import BuiltProcedure
from mse.building.loading import Scenario
from mse.common.documents import Document
from mse.scenario.future_schema import Future
from mse.scenario.model_schema import ImportedSpec


def unread_changes(
    scenario: Scenario, futures: dict[str, Future], procedures: dict[str, BuiltProcedure]
) -> dict[str, Document]:
    """By operating model: the `series` whose errors it changes, whether it changes `only` those, and the `procedures`
    that read none of them. A model that changes none, or whose changes every procedure reads, is left out."""
    found = {}
    for name, future in futures.items():
        model, parent = scenario.models[name], scenario.parents.get(name, name)
        own, before = scenario.spec.models[name], scenario.spec.models.get(parent)
        usual = scenario.spec.future.under(None if parent == name else getattr(before, "future", None))
        changed = [each for each in (*model.series, "catch") if future.series_error(each) != usual.series_error(each)]
        apart = {"future", "description"}
        if isinstance(own, ImportedSpec) and isinstance(before, ImportedSpec):  # its past owes nothing to its indices
            changed += [f"index.{key}" for key, each in own.indices.items() if each != before.indices.get(key)]
            apart.add("indices")
        blind = [key for key, built in procedures.items() if _reads(built).isdisjoint(changed)]
        if changed and blind:
            others = {"observation_error", "replicates", "seed"}
            only = future.model_dump(exclude=others) == usual.model_dump(exclude=others)
            only &= before is not None and own.model_dump(exclude=apart) == before.model_dump(exclude=apart)
            found[name] = {"series": list(dict.fromkeys(changed)), "only": only, "procedures": blind}
    return found


def _reads(built: BuiltProcedure) -> set[str]:
    """Only a model, or a user's code, reads the reported catch."""
    modelled = built.declared.assesses and not built.declared.reads_truth
    return {*built.needs.series, *(["catch"] if modelled or built.code else [])}

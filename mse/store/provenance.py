"""What a store was made from, and so which of its results another run may reuse or would lose."""

import json
import uuid
from dataclasses import dataclass

from mse.common.documents import Document
from mse.common.versions import library_versions, simulation_digest
from mse.planning.study import Study
from mse.scenario.future_schema import Future
from mse.scenario.procedure_schema import ProcedureSpec
from mse.store.layout import FORMAT_VERSION, history_years

# By dotted key, as they read back from JSON. Defaults are left out, so a key from a later release changes nothing.
Settings = Document

_DATA, _CODE, _DRAWS = "data", "code", "draws"
_IN_WORDS = {_CODE: "its code differs", _DRAWS: "the futures differ, since only a robustness test meets its parent's"}


def attributes(study: Study, batch_size: int) -> Document:
    """The attributes of a new store for the study, which say what it is made from."""
    digests = {name: model.digest() for name, model in study.models.items()}
    posterior = study.spec.posterior.model_dump()
    keys = {name: {_DRAWS: key} if key != name else {} for name, key in study.draw_keys.items()}
    models = [(name, _of_model(study.futures[name], posterior, digests[name]) | keys[name]) for name in study.weights]
    for name, settings in models:  # where each replicate has its own, even the default takes the place of that
        if study.models[name].has_own_noise and "autocorrelation" in study.futures[name].recruitment.model_fields_set:
            settings["future.recruitment.autocorrelation"] = study.futures[name].recruitment.autocorrelation
    procedures = [
        (name, _of_procedure(built.spec, built.digest, [code.digest for code in built.code]))
        for name, built in study.procedures.items()
    ]
    inputs = {"operating_models": models, "procedures": procedures, "replicates": study.spec.future.replicates}
    inputs |= {"levels": study.yardsticks.further} if study.yardsticks.further else {}
    return {
        "format_version": FORMAT_VERSION,
        "scenario": study.spec.model_dump_json(exclude_none=True),
        "model_digests": digests,
        "unread": json.dumps(study.unread),
        "designs": json.dumps(study.designs),
        "metrics": json.dumps({name: each.definition for name, each in study.metrics.items()}),
        "breakdown": json.dumps(vars(study.breakdown)),
        "first_controlled_year": study.years[len(study.spec.future.agreed_catch)],
        "library_versions": library_versions(),
        "inputs": json.loads(json.dumps(inputs | {"history_years": len(history_years(study))})),
        "code_digest": simulation_digest(),
        "batch_size": batch_size,
        "run": uuid.uuid4().hex,
    }


def has_input_digests(attributes: Document) -> bool:
    """Whether a store's digests can be set beside ours. Those of the first releases also hashed the code's classes."""
    return "variables" in attributes


def _of_model(future: Future, posterior: dict, digest: str) -> Settings:
    found: Settings = {_DATA: digest}
    found["future"] = future.model_dump(mode="json", exclude={"replicates"}, exclude_defaults=True)
    if future.biomass is not None:  # even with its defaults it differs from none, which follows recruitment
        found["future"]["biomass"]["autocorrelation"] = future.biomass.autocorrelation
    return _flat(found | ({"posterior": posterior} if future.parameter_uncertainty == "posterior" else {}))


def _of_procedure(spec: ProcedureSpec, digest: str | None, code: list[str]) -> Settings:
    settings = spec.model_dump(mode="json", exclude_defaults=True, exclude={"description"})
    return _flat({"settings": settings, _DATA: digest, _CODE: code or None})


def _flat(value: object, prefix: str = "") -> Settings:
    if not isinstance(value, dict):
        return {} if value is None else {prefix[:-1]: value}
    return {key: leaf for name, item in value.items() for key, leaf in _flat(item, f"{prefix}{name}.").items()}


@dataclass(frozen=True)
class Provenance:
    """The settings that each operating model's and each procedure's results depend on."""

    models: dict[str, Settings]
    procedures: dict[str, Settings]
    replicates: int
    written_models: Document  # to name the key that a change of digest is due to
    has_input_digests: bool

    @staticmethod
    def of(attributes: Document) -> "Provenance":
        """The provenance in a store's attributes, from any release."""
        scenario = json.loads(attributes["scenario"])
        if inputs := attributes.get("inputs"):
            models, procedures = dict(inputs["operating_models"]), dict(inputs["procedures"])
        else:  # from a release in which every operating model had the scenario's future
            future, digests = Future.model_validate(scenario["future"]), attributes["model_digests"]
            names = (*scenario["reference_set"], *scenario["robustness_set"])
            models = {name: _of_model(future, scenario["posterior"], digests[name]) for name in names}
            procedures = {
                name: _of_procedure(ProcedureSpec.model_validate(each), digests.get(each.get("estimator")), [])
                for name, each in scenario["procedures"].items()
            }
        replicates = scenario["future"]["replicates"]
        return Provenance(models, procedures, replicates, scenario["models"], has_input_digests(attributes))

    def _written(self, model: str) -> Document:
        return {key: each for key, each in self.written_models.get(model, {}).items() if key != "description"}

    def lost_in(self, new: "Provenance") -> str | None:
        """The first way in which the new run fails to contain this one."""
        for kind, was, now in (
            ("operating model", self.models, new.models),
            ("procedure", self.procedures, new.procedures),
        ):
            for name, settings in was.items():
                if name not in now:
                    return f"the {kind} '{name}' is gone"
                unknown = {} if self.has_input_digests else {key: now[name].get(key) for key in (_DRAWS, _CODE)}
                key, difference = _difference(settings | unknown, now[name])
                if key == _DATA:
                    model = name if was is self.models else settings.get("settings.estimator", "")
                    key, difference = _difference(*(_flat(each._written(model)) for each in (self, new)))
                    if key or self.has_input_digests:
                        cause = f" ({difference})" if key else ""
                        return f"the data or settings of the model '{model}' differ{cause}"
                if key:
                    what = _IN_WORDS.get(key) or difference.removeprefix("settings.")
                    return f"for the {kind} '{name}', {what}"
        return f"it has more replicates ({self.replicates})" if self.replicates > new.replicates else None


def _difference(was: Settings, now: Settings) -> tuple[str | None, str]:
    for key in sorted(was | now, key=lambda key: key in (_DATA, _CODE)):
        if was.get(key) != now.get(key):
            return key, f"{key} differs: it was {was.get(key, 'the default')}, and is now {now.get(key, 'the default')}"
    return None, ""

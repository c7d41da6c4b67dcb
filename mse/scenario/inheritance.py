"""Find a scenario, and resolve `extends` and `from`."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import reduce
from pathlib import Path

from mse.common.shadowing import ROOT
from mse.errors import InputError, Problems, note, suggest
from mse.scenario.nodes import Node, read_yaml

FORMAT = 1
_NAMED_ENTRIES = ("procedures", "fleets", "indices")  # an entry that is written again is meant whole
_WHOLE = (
    "limit",
    "steepness",
    "depletion",
    "fishing",
    "f",
)  # values that are mappings, and are given in one way or another
_MODEL_SECTIONS = ("recruitment", "initial", "fitting", "future", "fleets", "indices", "draws", "history")
_MOST_LISTED = 12
_WITH_AGES = ("age_structured", "imported", "life_history", "state_space")


def bundled() -> dict[str, Path]:
    """The file of each bundled scenario, by its name."""
    return {file.parent.name: file for file in sorted((ROOT / "scenarios").glob("*/scenario.yaml"))}


def published() -> list[str]:
    """The names of the bundled scenarios that are of a published assessment."""
    return [name for name, file in bundled().items() if file.with_name("reproduction.yaml").is_file()]


def variants() -> dict[str, Path]:
    """The longer studies of the bundled stocks: wreckfish/full.yaml goes by the name wreckfish-full."""
    return {f"{file.parent.name}-full": file for file in sorted((ROOT / "scenarios").glob("*/full.yaml"))}


def locate(reference: Node, beside: Path | None = None) -> Path:
    """The file meant by a bundled name, a file or a folder. `beside` is a file that cannot be meant."""
    name, path = str(reference.value), reference.path()
    file = path / "scenario.yaml" if path.is_dir() else path
    local = file.is_file() and file.resolve() != beside
    if name in bundled():
        if local and file.resolve() != bundled()[name].resolve():
            raise InputError(
                f"'{name}' is both a bundled scenario and {file}. Write ./{name} for yours, or rename it to use "
                "the bundled one."
            )
        return bundled()[name]
    if name in variants() and not local:
        return variants()[name]
    if file.is_file() and file.suffix.casefold() in (".csv", ".tsv", ".xlsx", ".xls", ".dat", ".rdat", ".sso", ".gz"):
        raise InputError(
            f"{file}: this is a table or an assessment's file, not a scenario. Make a scenario from it with: "
            f"mse init DIR --from {file}"
        )
    if file.is_file():
        return file
    message = f"there is no scenario at {file}. Give a YAML file, a folder holding scenario.yaml, or a bundled name. "
    message += suggest(name, bundled() | variants())
    raise reference.error(message) if reference.keys else InputError(message[0].upper() + message[1:])


def resolve(root: Node, problems: Problems) -> Node:
    """The scenario with everything that it inherits written out. A model that cannot be has the value None."""
    root = _extended(root, ())
    if "models" not in root.value:
        return root
    written = _mapping(root.value["models"])
    models = {name: replace(model, value=None) for name, model in written.items()}
    for name in written:
        with problems.noted():
            models[name] = _with_f_ages(_derived(name, written, ()), root)
    return replace(root, value=root.value | {"models": replace(root.value["models"], value=models)})


def _with_f_ages(model: Node, root: Node) -> Node:
    """A model with ages takes the scenario's `f_ages`, unless it has its own."""
    if "f_ages" not in root.value or model.at("type").value not in _WITH_AGES:
        return model
    return replace(model, value={"f_ages": root.value["f_ages"]} | model.value)


def _mapping(node: Node) -> dict[str, Node]:
    if not isinstance(node.value, dict):
        raise node.error(
            "expected lines of the form 'key: value'. Check the indentation and the space after each colon."
        )
    return dict(node.value)


def _extended(root: Node, chain: tuple[Path, ...]) -> Node:
    sections = _mapping(root)
    if "format" in sections and sections["format"].value != FORMAT:
        raise sections["format"].error(
            f"this release reads format {FORMAT}. Write 'format: {FORMAT}', or upgrade fisheries-mse."
        )
    dotted = {key: sections.pop(key) for key in list(sections) if "." in key}
    if (reference := sections.pop("extends", None)) is not None:
        sections = _upon(reference, sections, root, chain)
    root = replace(root, value=sections)
    for key, value in dotted.items():
        root = _amended(root, key.split("."), value)
    return root


def _upon(reference: Node, sections: dict[str, Node], root: Node, chain: tuple[Path, ...]) -> dict[str, Node]:
    """The sections of the scenario that `reference` names, with those of `root` in their place."""
    if not isinstance(reference.value, str | int):
        raise reference.error("this must name one scenario. Give a bundled name, a file or a folder.")
    own = root.file and root.file.resolve()
    file = locate(reference, own)
    if file.resolve() in (*chain, own):
        raise reference.error("scenarios extend each other in a circle. Remove one 'extends'.")
    base = _extended(read_yaml(file), (*chain, file.resolve())).value
    if "models" in base and "models" in sections:
        models = _mapping(base["models"])
        for name, model in _mapping(sections["models"]).items():
            if name in models and model.value is None:
                del models[name]
            elif name in models and _mapping(model).get("from", model).value == name:
                earlier = _derived(name, models, ())
                models[name] = replace(_overridden(earlier, model), parent=earlier.parent)
            else:
                models[name] = model
        sections["models"] = replace(sections["models"], value=models)
    for key, section in sections.items():
        if key in base and key != "models":
            _note_dropped(base[key], section, key)
    return base | sections


def _note_dropped(old: Node, new: Node, key: str) -> None:
    """Of the inherited settings that go when `new` takes the place of `old`. Bundled scenarios mean to drop theirs."""
    if new.file is not None and new.file.parent.parent == ROOT / "scenarios":
        return
    if isinstance(new.value, dict) and "form" in new.value and new.at("form").value != old.at("form").value:
        old = reduce(
            Node.without, ("steepness", "breakpoint", "peak", "width", "decline"), old
        )  # the other form's own keys
    if dropped := list(_missing(old.plain(), new.plain(), "", deep=key not in _NAMED_ENTRIES)):
        shown = ", ".join(dropped[:_MOST_LISTED]) + (
            f" and {len(dropped[_MOST_LISTED:])} more" * (len(dropped) > _MOST_LISTED)
        )
        source = "'extends'" if len(new.keys) < 2 else "'from'"
        cure = (
            f"write dotted keys in its place, as {key}.{next(iter(new.value), 'KEY')}: ..."
            if isinstance(new.value, dict)
            else "list them again."
        )
        note(f"{new.place}: this replaces the whole of what {source} gave, and so drops {shown}. To keep them, {cure}")


def _missing(old: object, new: object, prefix: str, deep: bool) -> Iterator[str]:
    """The dotted keys, or the items, that `old` has and `new` lacks."""
    if isinstance(old, list) and isinstance(new, list) and not prefix:
        names = [[each.get("metric") if isinstance(each, dict) else each for each in items] for items in (old, new)]
        yield from (str(name) for name in names[0] if name not in names[1])
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return
    for key, value in old.items():
        inner = deep and isinstance(value, dict) and value and key not in _WHOLE
        if inner:
            yield from _missing(value, new.get(key, {}), f"{prefix}{key}.", deep)
        elif key not in new and key != "description":
            yield f"{prefix}{key}"


def _amended(root: Node, keys: list[str], value: Node) -> Node:
    """The scenario with one dotted key set. A model's is set after its own keys, and models derived from it follow."""
    models = root.value.get("models")
    if keys[0] == "models" and models is not None:
        name, rest = _first_key(keys[1:], _mapping(models))
        if rest and name not in models.value:
            raise value.error(f"there is no model '{name}'. {suggest(name, models.value)}")
        if rest:
            model, change = models.value[name], replace(value, value={".".join(rest): value})
            if rest == ["from"]:
                return assigned(root, keys, value)
            return assigned(root, ["models", name], replace(model, amendments=(*model.amendments, change)))
    return assigned(root, keys, value)


def _derived(name: str, models: dict[str, Node], chain: tuple[str, ...]) -> Node:
    model, base = models[name], replace(models[name], value={})
    if (parent := _mapping(model).get("from")) is not None:
        parent_name = str(parent.plain())
        if parent_name not in models:
            raise parent.error(f"there is no model '{parent_name}'. {suggest(parent_name, models)}")
        if parent_name in (*chain, name):
            raise parent.error("models derive from each other in a circle. Remove one 'from'.")
        base = _derived(parent_name, models, (*chain, name)).without("description")
        model = replace(model, parent=parent_name)
    return _overridden(base, model)


def _overridden(base: Node, changes: Node) -> Node:
    model = replace(changes, value=base.value, amendments=())
    for written in (changes, *changes.amendments):
        for key, value in written.value.items():
            if "vary" in model.value and "vary" not in written.value:  # a key that is set afterwards is not varied
                model = model.without("vary", key)
            if key in _MODEL_SECTIONS and key in model.value:
                _note_dropped(model.value[key], value, key)
            if key != "from":
                model = assigned(model, key.split("."), value)
    return model


def _first_key(keys: list[str], entries: Collection[str]) -> tuple[str, list[str]]:
    """A name may hold dots itself, so the longest that is there already is taken."""
    count = next((count for count in range(len(keys), 1, -1) if ".".join(keys[:count]) in entries), 1)
    return ".".join(keys[:count]), keys[count:]


def assigned(node: Node, keys: list[str], value: Node, within: str = "") -> Node:
    """A copy with the dotted key set. A null value removes the key. `within` is the key that led to `node`."""
    if within == "observation_error":
        node = replace(value, value={}) if node.value == "fitted" else node  # which is every series' default
        if keys[0] in ("age", "length") and len(keys) > 2:
            keys = [".".join(keys[:2]), *keys[2:]]
    if not isinstance(node.value, dict):
        raise value.error(f"'{'.'.join(node.keys)}' is a single value, so it has no '{keys[0]}'. Replace it whole.")
    entries = dict(node.value)
    key, rest = _first_key(keys, entries)
    if value.value is None and key not in entries and node.value and value.keys[-1] != key:
        raise value.error(f"there is no '{key}' to remove. {suggest(key, entries)}")
    if rest:
        entries[key] = assigned(entries.get(key, replace(value, value={})), rest, value, key)
    elif value.value is None and key in entries:
        del entries[key]
    else:
        entries[key] = value
    return replace(node, value=entries)

"""Find a scenario, and resolve `extends` and `from`."""

from dataclasses import replace
from pathlib import Path

from mse.errors import InputError, Problems, suggest
from mse.scenario.source import Node, read_yaml
from mse.shadowing import ROOT

FORMAT = 1


def bundled() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted((ROOT / "scenarios").glob("*/scenario.yaml"))}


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
            models[name] = _derived(name, written, ())
    return replace(root, value=root.value | {"models": replace(root.value["models"], value=models)})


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
    if (reference := sections.pop("extends", None)) is None:
        return root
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
                models[name] = _overridden(_derived(name, models, ()), model)
            else:
                models[name] = model
        sections["models"] = replace(sections["models"], value=models)
    return replace(root, value=base | sections)


def _derived(name: str, models: dict[str, Node], chain: tuple[str, ...]) -> Node:
    model = models[name]
    if (parent := _mapping(model).get("from")) is None:
        return _overridden(replace(model, value={}), model)
    parent_name = str(parent.plain())
    if parent_name not in models:
        raise parent.error(f"there is no model '{parent_name}'. {suggest(parent_name, models)}")
    if parent_name in (*chain, name):
        raise parent.error("models derive from each other in a circle. Remove one 'from'.")
    return _overridden(_derived(parent_name, models, (*chain, name)), model)


def _overridden(base: Node, changes: Node) -> Node:
    model = replace(changes, value=base.value)
    for key, value in changes.value.items():
        if key != "from":
            model = _assigned(model, key.split("."), value)
    return model


def _assigned(node: Node, keys: list[str], value: Node) -> Node:
    """A copy with the dotted key set. A null value removes the key."""
    if not isinstance(node.value, dict):
        raise value.error(f"'{'.'.join(node.keys)}' is a single value, so it has no '{keys[0]}'. Replace it whole.")
    entries = dict(node.value)
    key, rest = keys[0], keys[1:]
    if value.value is None and key not in entries and node.value and value.keys[-1] != key:
        raise value.error(f"there is no '{key}' to remove. {suggest(key, entries)}")
    if rest:
        entries[key] = _assigned(entries.get(key, replace(value, value={})), rest, value)
    elif value.value is None and key in entries:
        del entries[key]
    else:
        entries[key] = value
    return replace(node, value=entries)

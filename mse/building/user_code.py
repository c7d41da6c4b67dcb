"""Users' own rules and estimators: finding them, trying them out, and carrying them to workers."""

import copy
import hashlib
import io
import pickle
import re
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import TypeVar

import cloudpickle

from estimators.in_loop.by_formula import Estimator
from hcr.rules import Rule
from mse.common.shadowing import PACKAGES, ROOT
from mse.errors import InputError, suggest
from mse.scenario.nodes import Node
from mse.scenario.text import read_text
from operating_models.dynamics.stock import Unavailable
from operating_models.interface.component import Component

_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_OURS = [ROOT / name for name in ("mse", *PACKAGES)]
Result = TypeVar("Result")
_PLACES = {"__file__", "__firstlineno__"}
_CLASS_ID = re.compile("[0-9a-f]{32}")


@dataclass(frozen=True)
class UserCode:
    """A user's class or instance, pickled whole so that workers need no file. Calling it applies settings."""

    name: str
    digest: str  # changes with the code
    file: str = field(compare=False)  # for messages: pickled code does not know its own
    pickled: bytes = field(repr=False, compare=False)

    @property
    def original(self) -> Component | type[Component]:
        """The class or instance as the user wrote it."""
        return _unpickled(self.pickled)

    def __call__(self, **settings: object) -> Component:
        original = self.original
        if isinstance(original, type):
            return original(**settings)
        made = copy.copy(original)
        vars(made).update(settings)
        return made


@lru_cache(maxsize=64)
def _unpickled(pickled: bytes) -> Component | type[Component]:
    return pickle.loads(pickled)


class Library:
    """The user's code in one scenario."""

    def __init__(self) -> None:
        self._objects: dict[str, object] = {}
        self._modules: dict[Path, ModuleType] = {}
        self._shipped: dict[tuple[Path | None, str], UserCode] = {}

    def named(self, value: object) -> object:
        """A scenario given in Python, with a name in place of each rule or estimator that it holds as an object."""
        if isinstance(value, Mapping):
            return {key: self.named(item) for key, item in value.items()}
        if isinstance(value, list | tuple | range) or (isinstance(value, Iterable) and getattr(value, "ndim", 0) == 1):
            return [self.named(item) for item in value]
        if not (isinstance(value, type | Component) or (callable(value) and hasattr(value, "__name__"))):
            return value
        name = f"python:{getattr(value, '__name__', type(value).__name__)}"
        while self._objects.setdefault(name, value) is not value:
            name += "'"
        return name

    def find(self, node: Node, base: type[Component]) -> UserCode:
        """The code meant by `file.py:Class`, or by a name from `named`."""
        written = str(node.value)
        if written in self._objects:
            path, name, found = None, written, self._objects[written]
        else:
            file, _, name = written.rpartition(":")
            path = replace(node, value=file).path().resolve()
            members = vars(self._module(path, node))
            if name not in members:
                choices = [key for key, each in members.items() if _is(each, base) and each is not base]
                raise node.error(f"{path} has no '{name}'. {suggest(name, choices)}")
            found = members[name]
        if not _is(found, base):
            raise node.error(
                f"'{written}' is not a kind of {base.__name__}. Write it as a subclass of mse.{base.__name__}."
            )
        if (path, name) not in self._shipped:
            try:
                with _own_modules_by_value():
                    pickled, digest = _Pickler.dumps(found), _Fingerprinter.digest(found)
            except Exception as error:
                raise node.error(
                    f"'{written}' cannot be sent to workers ({error}). Keep open files and connections out of it."
                ) from None
            kind = found if isinstance(found, type) else type(found)
            home = str(path or getattr(sys.modules.get(kind.__module__), "__file__", None) or written)
            self._shipped[path, name] = UserCode(written, digest, home, pickled)
        return self._shipped[path, name]

    def _module(self, path: Path, node: Node) -> ModuleType:
        """It runs under a private name, so that a file called hcr.py hides nothing."""
        if path not in self._modules:
            if path.suffix.lower() != ".py" or not path.is_file():
                raise node.error(f"there is no Python file {path}. Write FILE.py:CLASS, relative to the scenario file.")
            module, source = ModuleType("_users_file"), read_text(path, names_matter=True)
            module.__file__ = str(path)
            sys.modules[module.__name__] = module  # dataclasses look there for string annotations
            try:
                guarded(lambda: exec(compile(source, path, "exec", dont_inherit=True), vars(module)), str(path))
            finally:
                del sys.modules[module.__name__]
            self._modules[path] = module
        return self._modules[path]


def _is(value: object, base: type) -> bool:
    return issubclass(value, base) if isinstance(value, type) else isinstance(value, base)


def _is_users(file: str) -> bool:
    if file.startswith("<"):
        return not file.startswith(("<frozen", "<string"))
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)  # a user's or a cluster's own folder of them too
    return not (installed or any(map(path.is_relative_to, _INSTALLED + _OURS)))


class _Pickler(cloudpickle.Pickler):
    """cloudpickle gives each class a random name, and unpickles into any living class of that name, which would freeze
    the user's own at the globals that it had then. Without the name, a class is unpickled as a new one."""

    def reducer_override(self, value: object) -> object:
        reduced = super().reducer_override(value)
        if not (isinstance(value, type) and isinstance(reduced, tuple)):
            return reduced
        arguments = (None if isinstance(each, str) and _CLASS_ID.fullmatch(each) else each for each in reduced[1])
        return reduced[0], tuple(arguments), *reduced[2:]

    @classmethod
    def dumps(cls, value: object) -> bytes:
        cls(file := io.BytesIO()).dump(value)
        return file.getvalue()


class _Fingerprinter(_Pickler):
    """Pickles for a digest, without what changes no result: where code is kept, and the order of sets."""

    def persistent_id(self, value: object) -> object:
        if isinstance(value, type) and value in (Rule, Estimator):
            return value.__name__
        if isinstance(value, CodeType):
            parts = value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_freevars
            return [*parts, value.co_argcount, value.co_exceptiontable]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, dict) and value.keys() & _PLACES:
            return {key: item for key, item in value.items() if key not in _PLACES}
        return None

    @classmethod
    def digest(cls, value: object) -> str:
        return hashlib.sha256(cls.dumps(value)).hexdigest()


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Workers cannot import the user's modules, so what is needed of them is pickled too."""
    files = {module: getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values())}
    own = {
        module: file
        for module, file in files.items()
        if isinstance(module, ModuleType) and isinstance(file, str) and file.endswith(".py")
        if sys.modules.get(module.__name__) is module and _is_users(file)
        if module.__name__ not in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    }
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def guarded(work: Callable[[], Result], file: str) -> Result:
    """Run the user's code, and turn whatever it raises into one message that gives its line."""
    try:
        return work()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(frame.filename)]
        place = f"{frames[-1].filename.replace('<dynamic-code>', file)}, line {frames[-1].lineno}" if frames else file
        problem = str(error).strip().partition("\n")[0].rstrip(".")
        if isinstance(error, SyntaxError):
            place, problem = f"{error.filename}, line {error.lineno}", error.msg
        if isinstance(error, Unavailable):
            raise InputError(f"{place}: this needs {error}. Give the procedure an 'estimator' that has it.") from error
        raise InputError(f"{place}: {type(error).__name__}: {problem}. Correct the code there.") from error

"""A hash of a plugin that changes with anything in Python on which its results may depend.

It covers the values that the plugin holds, the functions and classes that it refers to, the files of their
modules, and whatever those import. It errs on the side of changing, which costs only a run.
"""

import ast
import contextlib
import copyreg
import functools
import hashlib
import importlib.machinery
import importlib.util
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, ModuleType
from typing import Any

import attrs

from vacdh_core import Plugin
from vacdh_jit import Hasher, enclosed, hash_of_files, names_in

OWN_PACKAGES = ("vacdh", "vacdh_core", "vacdh_jit", "vacdh_plugins", "trace_formats")
_PLAIN = (type(None), bool, int, float, complex, str, type(...), type(NotImplemented))
_LOADING_CODE = {"__import__", "import_module", "exec", "run_path", "run_module", "spec_from_file_location"}
_STANDARD = Path(sysconfig.get_path("stdlib"))


class NoDigestError(Exception):
    """Says what a hash could not cover."""


class Digests:
    """Hashes plugins. It reads each file once, so make a new one for each sweep."""

    def __init__(self) -> None:
        self._of_file = functools.cache(hash_of_files)
        self._of_package = functools.cache(self._hash_package)
        self._imports_of = functools.cache(_imports_of)
        self.of_class: Callable[[type], str] = functools.cache(lambda cls: self._walk(cls, cls))

    def of_vacdh(self) -> list[str]:
        return [sys.version, *map(self._of_package, (*OWN_PACKAGES, "numpy"))]

    def of_plugin(self, plugin: Plugin) -> list[str]:
        """A parameter that names a file counts with that file's content."""
        files = [self._of_file(each) for each in plugin.settings().values() if isinstance(each, str | Path)]
        return [self.of_class(type(plugin)), self._walk(_arguments_of(plugin), type(plugin)), *files]

    def _walk(self, value: object, plugin: type) -> str:
        walk = _Walk(plugin.__module__.partition(".")[0])
        try:
            walk.visit(value)
        except RecursionError:
            raise NoDigestError("its data is nested too deeply to be compared") from None
        parts = [walk.digest.hexdigest()]
        modules, done = walk.modules, set[str]()
        while modules:
            done.add(name := modules.pop())
            if walk.is_library(name):
                parts.append(self._of_package(name.partition(".")[0]))
            elif file := _file_of(name):
                parts.append(self._of_file(file))
                modules |= self._imports_of(name, file) - done
        return hashlib.sha256(repr(sorted(set(parts))).encode()).hexdigest()

    def _hash_package(self, name: str) -> str:
        """All its Python files, one of which states its version."""
        file = _file_of(name)
        if file is None or _is_standard(file):
            return ""
        files = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
        return hash_of_files(*files)


class _Walk(Hasher):
    """Hashes values as `pickle` would see them, but goes into the classes and functions of users' modules."""

    def __init__(self, home: str) -> None:
        super().__init__()
        self.modules: set[str] = set()
        self._home = None if home in OWN_PACKAGES else home
        self._seen: dict[int, tuple[int, object]] = {}  # Holding the object keeps its id from being reused.

    def is_library(self, module: str) -> bool:
        """Whether it is Python's, ours, or an installed package other than the plugin's own."""
        package = module.partition(".")[0]
        if package in OWN_PACKAGES or package in sys.builtin_module_names:
            return True
        file = None if package == self._home else _file_of(package) or _file_of(module)
        return file is not None and (_is_standard(file) or _is_installed(file))

    def visit(self, value: Any) -> None:
        if type(value) in _PLAIN or type(value) is GetSetDescriptorType:
            self.add(value)
        elif type(value) in (bytes, bytearray):
            self.add(hashlib.sha256(value).digest())
        elif type(value) in (set, frozenset):
            self._visit_all("set", *sorted(value, key=repr))
        elif type(value) is tuple:
            self._visit_all("tuple", *value)
        elif id(value) in self._seen:
            self.add("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._visit_new(value)

    def _visit_all(self, *values: object) -> None:
        self.add(len(values))
        for value in values:
            self.visit(value)

    def _visit_new(self, value: Any) -> None:
        if type(value) in (list, dict, MappingProxyType):
            self._visit_all(type(value), *(value if type(value) is list else value.items()))
        elif isinstance(value, Plugin):
            self._visit_all(type(value), _arguments_of(value))
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, CodeType):
            self.add_code(value, with_lines=False)
        elif isinstance(value, property):
            self._visit_all(value.fget, value.fset)
        elif isinstance(value, functools.cached_property):
            self.visit(value.func)
        elif callable(getattr(value, "__wrapped__", None)):  # A static method, or a function with a cache.
            self._visit_all(type(value), value.__wrapped__)
        else:
            self._visit_instance(value)

    def _visit_class(self, cls: type) -> None:
        self.add(cls.__qualname__)
        self.modules.add(cls.__module__)
        if not self.is_library(cls.__module__):
            members = {
                name: member
                for name, member in vars(cls).items()
                if isinstance(member, FunctionType) or not (name.endswith("__") or name == "_abc_impl")
            }
            self._visit_all(cls.__bases__, sorted(members.items()))

    def _visit_function(self, function: FunctionType) -> None:
        module = str(function.__globals__.get("__name__"))
        self.add(function.__qualname__)
        self.modules.add(module)
        used = list(enclosed(function).values())
        if not self.is_library(module):
            names = names_in(function.__code__)
            _check_loads_no_code(names, function.__qualname__)
            used += [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
            used += [function.__globals__[name] for name in names if name in function.__globals__]
            # A program may have set an attribute of a module since its import.
            modules = [each for each in used if isinstance(each, ModuleType)]
            for scope in (vars(each) for each in modules if not self.is_library(each.__name__)):
                used += [scope[name] for name in names if name in scope]
        self._visit_all(*used)

    def _visit_instance(self, value: Any) -> None:
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            raise NoDigestError(f"it uses a {type(value).__name__}, which cannot be compared") from None
        if isinstance(parts, str):
            self._visit_all(type(value), parts)
        else:
            self._visit_all(*(list(part) if isinstance(part, Iterator) else part for part in parts))


def _arguments_of(plugin: Any) -> dict[str, object]:
    """Each run makes its own copy of a plugin from these."""
    return {field.name: getattr(plugin, field.name) for field in attrs.fields(type(plugin)) if field.init}


def _check_loads_no_code(names: list[str], place: object) -> None:
    for name in sorted(_LOADING_CODE.intersection(names)):
        raise NoDigestError(f"{place} loads other code with {name}")


def _imports_of(module: str, file: Path) -> set[str]:
    """The modules that a file may import, in any of its functions too."""
    if file.suffix != ".py":
        return set()
    try:
        tree = ast.parse(file.read_bytes())
        _check_loads_no_code(names_in(compile(tree, file, "exec")), file.name)
    except (OSError, SyntaxError, ValueError):
        raise NoDigestError(f"{file.name} cannot be read") from None
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    names = [module]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}" for alias in node.names]
    return {name.rsplit(".", depth)[0] for name in names for depth in range(name.count(".") + 1)}


def _file_of(module: str) -> Path | None:
    """Where a module is, or would be found. Nothing is imported."""
    # The main script is left out, or adding a capacity to its sweep would repeat every run.
    if module == "__main__":
        return None
    if module in sys.modules:
        file = vars(sys.modules[module]).get("__file__")
    else:
        spec = _spec_of(module)
        file = spec.origin if spec and spec.has_location else None
    return Path(file) if file else None


def _spec_of(module: str) -> importlib.machinery.ModuleSpec | None:
    with contextlib.suppress(ImportError, ValueError, KeyError):
        if "." not in module:
            return importlib.util.find_spec(module)
        parent = _spec_of(module.rpartition(".")[0])
        if parent and parent.submodule_search_locations:
            folders = list(parent.submodule_search_locations)
            return importlib.machinery.PathFinder.find_spec(module.rpartition(".")[2], folders)
    return None


def _is_installed(file: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def _is_standard(file: Path) -> bool:
    return file.is_relative_to(_STANDARD) and "site-packages" not in file.parts

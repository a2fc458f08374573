"""Loading a plugin from a file, with the modules beside it.

Each file gets a private copy of its folder's modules. A restored plugin then runs beside a later
version of itself, and an edited module is never mistaken for one that was loaded before.
"""

import builtins
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from propledger.extension.sources import import_root, is_sibling

_PREFIX = "propledger_plugin_"
_numbers = count(1)


def load_file(path: Path) -> ModuleType:
    root = import_root(path)
    *packages, file = path.relative_to(root).parts
    folder = ModuleType(f"{_PREFIX}{next(_numbers)}")
    folder.__path__ = [str(root)]
    importer = partial(_import, folder.__name__, root, [*packages, file][0])
    vars(folder)["__builtins__"] = vars(builtins) | {"__import__": importer}
    sys.modules[folder.__name__] = folder
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    PathFinder.invalidate_caches()
    own = [] if file == "__init__.py" else [path.stem.replace(".", "_")]
    name = ".".join([folder.__name__, *packages, *own])
    loader = _Loader(name, str(path))
    spec = spec_from_file_location(name, path, loader=loader)
    assert spec
    module = sys.modules[name] = module_from_spec(spec)
    loader.exec_module(module)
    return module


def _import(
    folder: str,
    root: Path,
    package: str,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    top = name.partition(".")[0]
    if level or not is_sibling(top, root, package):
        return builtins.__import__(name, globals, locals, fromlist, level)
    module = builtins.__import__(f"{folder}.{name}", globals, locals, fromlist)
    return module if fromlist else sys.modules[f"{folder}.{top}"]


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        # Compiled afresh: a cached .pyc can be stale when a file is edited twice within a second.
        return compile(Path(self.path).read_bytes(), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        folder = sys.modules[module.__name__.partition(".")[0]]
        vars(module)["__builtins__"] = vars(folder)["__builtins__"]
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_private = fullname.partition(".")[0].removeprefix(_PREFIX).isdigit()
        spec = PathFinder.find_spec(fullname, path) if is_private else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(fullname, spec.origin)
        return spec


_FINDER = _Finder()

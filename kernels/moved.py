"""Imports a public name on first use, and a module under any name that an earlier release gave it."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Forwarder:
    """Finds and loads old names. An old folder that is gone becomes an empty package."""

    def __init__(self, homes: Mapping[str, str]) -> None:
        self.homes = homes
        self.folders = {name.rpartition(".")[0] for name in homes}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in self.homes or name in self.folders:
            return ModuleSpec(name, self, is_package=name in self.folders)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self.homes:
            sys.modules[module.__name__] = import_module(self.homes[module.__name__])


def forward(package: str, homes: Mapping[str, str]) -> None:
    """Let each old name within the package import the very module that it maps to."""
    sys.meta_path.append(_Forwarder({f"{package}.{old}": f"{package}.{new}" for old, new in homes.items()}))


def lazily(package: str, homes: Mapping[str, str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `homes` has the module of each name, or the name itself."""

    def get(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{homes[name]}")
        return module if homes[name] == name else getattr(module, name)

    return get, lambda: sorted(homes)

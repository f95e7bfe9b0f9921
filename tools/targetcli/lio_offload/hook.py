# SPDX-License-Identifier: GPL-2.0
"""Run our registration just after rtslib, or targetcli's backstore module, has been imported."""
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, Optional, Sequence


class _Loader:
    """The module's own loader, with one more step."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        try:
            _extend(module)
        except Exception as error:  # Whatever went wrong, stock objects must stay manageable.
            print(f"lio-offload: the plug-in does not know this {module.__name__.split('.')[0]} "
                  f"({error}); offload and bridge objects cannot be managed", file=sys.stderr)


def _extend(module: ModuleType) -> None:
    if module.__name__.startswith("targetcli"):
        from . import ui
        ui.register(module)
    else:
        from . import restore
        restore.register(module)


def find_spec(name: str, path: Optional[Sequence[str]]) -> Optional[ModuleSpec]:
    spec = PathFinder.find_spec(name, path)
    if spec is not None and spec.loader is not None:
        loader: Any = _Loader(spec.loader)
        spec.loader = loader
    return spec

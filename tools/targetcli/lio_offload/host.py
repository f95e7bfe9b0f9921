# SPDX-License-Identifier: GPL-2.0
"""What we take from rtslib and targetcli, neither of which has a plug-in interface.

rtslib is installed twice, as rtslib and as rtslib_fb, and one program can load both. So our
classes are mix-ins, joined at run time to the base classes of the copy that is being imported.
"""
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Iterator, Mapping, Optional, Sequence

from .values import Refusal


class Mixin:
    """A class whose other attributes come from the base class that it is joined to."""

    lib: Any  # the rtslib package

    if TYPE_CHECKING:
        def __getattr__(self, name: str) -> Any: ...


def join(mixin: type, base: type, **attributes: Any) -> Any:
    return type(mixin.__name__, (mixin, base), {"__doc__": mixin.__doc__, **attributes})


def require(module: Any, needs: Mapping[str, Optional[Sequence[str]]]) -> None:
    """Check that each dotted name exists and, for a function, has these leading parameters."""
    for name, parameters in needs.items():
        found = module
        for part in name.split("."):
            if not hasattr(found, part):
                raise Refusal(f"it has no {name}")
            found = getattr(found, part)
        if parameters is not None:
            code = found.__code__
            if code.co_varnames[1:code.co_argcount][:len(parameters)] != tuple(parameters):
                raise Refusal(f"{name} takes other parameters")


def explain(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@contextmanager
def reported(lib: Any) -> Iterator[None]:
    """Raise failures as RTSLibError: any other exception ends a targetcli session."""
    try:
        yield
    except (Refusal, OSError) as error:
        raise lib.RTSLibError(explain(error)) from None

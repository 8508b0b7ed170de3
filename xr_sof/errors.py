"""The errors and the warning that xr-sof raises, and helpers that word them."""

from __future__ import annotations

import difflib
import errno
import functools
import importlib.util
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import ParamSpec, TypeVar

from xr_sof.credentials import public

P = ParamSpec("P")
R = TypeVar("R")
_PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN)


class SofError(Exception):
    """Base of every error that xr-sof raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(public(arg) if isinstance(arg, str) else arg for arg in args))


class OptionError(SofError, ValueError):
    """An option, a name or a recipe is not valid."""


class DataError(SofError, ValueError):
    """The data cannot give a trustworthy result."""


class NewerFormatError(DataError):
    """A newer release wrote this. No run is left out for it."""


class ReadError(SofError, OSError):
    """A file or a store could not be read."""


class PassingError(ReadError):
    """The network or the machine failed, not the file. No run is left out for this."""


class SofWarning(UserWarning):
    """Something was left out, or a result needs care."""


def warn(message: str) -> None:
    """Warn at the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(public(message), SofWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 12, between: str = ", ") -> str:
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (between.join(texts[:most]) or "none") + rest


def unknown(kind: str, value: object, valid: Iterable[object]) -> str:
    """Word an error for a name that is not valid, with the nearest ones that are."""
    by_lower = {str(name).lower(): str(name) for name in valid}
    near = difflib.get_close_matches(str(value).lower(), by_lower, n=3, cutoff=0.6)
    hint = f" Did you mean {' or '.join(repr(by_lower[n]) for n in near)}?" if near else ""
    return f"Unknown {kind} {value!r}.{hint} Choose from: {listing(by_lower.values(), 40)}."


def causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def read_error(message: str, cause: BaseException) -> ReadError:
    """The error for a failed read: a PassingError if anything in its chain of causes may pass."""
    for link in causes(cause):
        is_passing = isinstance(link, PassingError | MemoryError | ConnectionError | TimeoutError)
        if is_passing or getattr(link, "errno", None) in _PASSING_ERRNOS:
            return PassingError(message)
    return ReadError(message)


def invalid(name: str, value: object, expected: str) -> OptionError:
    return OptionError(f"{name}={value!r} is not valid: pass {expected}.")


def known_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Answer an unknown keyword with an OptionError and near matches, not Python's TypeError."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            if name not in known:
                raise OptionError(unknown(f"option of {function.__name__}", name, known))
        return function(*args, **keywords)

    return checked


def require_extra(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise OptionError(
            f"{purpose} needs the package {module}. Install it with: pip install 'xr-sof[{extra}]'"
        )


def explain(error: BaseException) -> str:
    """One message for any error; those that xr-sof did not foresee are marked as such."""
    said = public(str(error))
    if isinstance(error, SofError | OSError):
        return said
    return f"Unexpected {type(error).__name__}: {said}. Please report this, with the traceback."

"""Finds backends through their entry points, and imports only the one that is chosen."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from goricdsl.backend import Backend
from goricdsl.errors import InputError, suggestion
from goricdsl_grammar import Span

GROUP = "goricdsl.backends"


@dataclass(frozen=True, slots=True)
class BackendInfo:
    name: str
    package: str
    description: str
    error: str | None  # why it does not load


@cache
def _entries() -> dict[str, list[EntryPoint]]:
    entries: dict[str, list[EntryPoint]] = {}
    for entry in sorted(
        entry_points(group=GROUP), key=lambda entry: (_package(entry) != "goricdsl", entry.name)
    ):
        entries.setdefault(entry.name, []).append(entry)
    return entries


def _package(entry: EntryPoint) -> str:
    if entry.module.startswith("goricdsl_backends."):
        return "goricdsl"
    return entry.dist.name if entry.dist else entry.module


def _load(entry: EntryPoint) -> Backend:
    backend: Backend = entry.load()()
    for method in ("supports", "fit"):
        if not callable(getattr(backend, method, None)):
            raise TypeError(f"it has no method `{method}`")
    return backend


def load_backend(name: str, span: Span | None = None) -> Backend:
    if name not in _entries():
        hint = suggestion(name, list(_entries()), "The installed backends")
        raise InputError(f"there is no backend `{name}`", span, hint)
    entry = _entries()[name][0]
    try:
        return _load(entry)
    except (Exception, SystemExit) as error:
        message = f"the backend `{name}` does not load: {type(error).__name__}: {error}"
        raise InputError(message, span, f"Reinstall the package {_package(entry)}.") from error


def installed_backends() -> list[BackendInfo]:
    """Describe every backend. One that fails to import is reported, and does not affect the others."""
    return [_describe(entry, entries[0]) for entries in _entries().values() for entry in entries]


def _describe(entry: EntryPoint, chosen: EntryPoint) -> BackendInfo:
    if entry is not chosen:
        return BackendInfo(entry.name, _package(entry), "", f"{_package(chosen)} has a backend of this name")
    try:
        description = (type(_load(entry)).__doc__ or "").strip().partition("\n")[0]
    except (Exception, SystemExit) as error:
        return BackendInfo(entry.name, _package(entry), "", f"{type(error).__name__}: {error}")
    return BackendInfo(entry.name, _package(entry), description, None)

"""Finds the classes that plugins offer, and builds them from names and options.

Plugins come from the entry-point group "igaframe" and from `register`. The built-in plugin is
always asked first, and an installed package is imported only when that is not enough. So
installing a package neither changes a result nor, if it is broken, stops a run.
"""

import copy
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import pluggy

from igaframe import hooks
from igaframe.errors import InputError, PluginError, unknown_name

_HOOK_OF_KIND = {
    "equation": "igaframe_equations",
    "basis": "igaframe_bases",
    "estimator": "igaframe_estimators",
    "quantity": "igaframe_quantities",
    "marker": "igaframe_markers",
    "refiner": "igaframe_refiners",
    "solver": "igaframe_solvers",
    "format": "igaframe_formats",
}
_HOOKS = (*_HOOK_OF_KIND.values(), "igaframe_step")


class Origin(NamedTuple):
    """Where a class came from. `version` is None unless the plugin is an installed package."""

    name: str
    plugin: str
    version: str | None
    builtin: bool


@dataclass(frozen=True)
class Entry:
    """One named class. `options` maps each option to its default as text, or to "required"."""

    kind: str
    name: str
    origin: Origin
    options: dict[str, str]
    summary: str


class Catalogue(NamedTuple):
    """Everything that can be chosen by name, and a message for each thing that cannot."""

    entries: tuple[Entry, ...]
    failures: tuple[str, ...]


class _Plugin:
    """One plugin, loaded on first use. It has a manager of its own, so its faults stay its own."""

    def __init__(
        self, name: str, load: Callable[[], object], version: str | None, builtin: bool = False
    ) -> None:
        self.name, self.version, self.builtin = name, version, builtin
        self._load = load
        self._outcomes: dict[str, Any] = {}

    def hook(self) -> Any:
        return self._once("load", lambda: _manager_for(self._load()).hook)

    def classes(self, kind: str) -> dict[str, type]:
        caller = getattr(self.hook(), _HOOK_OF_KIND[kind])
        return self._once(f"list its classes in {caller.name}", lambda: _named_classes(caller()))

    def origin(self, name: str) -> Origin:
        return Origin(name, self.name, self.version, self.builtin)

    def _once(self, task: str, action: Callable[[], Any]) -> Any:
        """The result of `action`, remembered, as is its failure."""
        if task not in self._outcomes:
            try:
                self._outcomes[task] = action()
            except (Exception, SystemExit) as error:
                failure = PluginError(f"Plugin {self.name!r} failed to {task}: {_reason(error)}")
                failure.__cause__ = error
                self._outcomes[task] = failure
        if isinstance(self._outcomes[task], PluginError):
            raise self._outcomes[task]
        return self._outcomes[task]


_registered: dict[str, _Plugin] = {}


def register(plugin: object, name: str | None = None) -> None:
    """Add a module, an object or a single function with `hookimpl` marks as a plugin.

    A plugin registered under the same name before is replaced, so a notebook cell can be run
    again. The name defaults to that of the module, the function or the object's class.
    """
    new = _Plugin(name or _default_name(plugin), lambda: plugin, None)
    others = [*_builtins(), *(p for p in _registered.values() if p.name != new.name)]
    for kind in _HOOK_OF_KIND:
        for offered in new.classes(kind):
            for other, classes in _offers(kind, others):
                if offered in classes:
                    raise PluginError(_duplicate(kind, offered, new, other))
    _registered[new.name] = new


def unregister(plugin: object) -> None:
    """Remove a plugin that `register` added, given by itself or by its name."""
    names = (name for name, known in _registered.items() if known._load() is plugin)
    name = plugin if isinstance(plugin, str) else next(names, _default_name(plugin))
    if name not in _registered:
        raise InputError(unknown_name("registered plugin", name, _registered))
    del _registered[name]


def lookup(kind: str, name: str) -> type:
    """The class of that kind ("basis", "estimator", "marker", ...) that goes by `name`."""
    return _find(kind, name)[1]


def options(kind: str, name: str) -> tuple[str, ...]:
    """The options that the class of that name takes."""
    plugin, cls = _find(kind, name)
    return tuple(_entry(kind, plugin.origin(name), cls).options)


def offered(kind: str, *, builtin: bool) -> dict[Origin, type]:
    """The classes of a kind from the built-in plugin, or else from all others that work."""
    if builtin:
        offers = [(plugin, plugin.classes(kind)) for plugin in _builtins()]
    else:
        offers = list(_offers(kind, _third_parties()))
    return {plugin.origin(name): cls for plugin, classes in offers for name, cls in classes.items()}


def create(kind: str, spec: Any, *args: Any) -> Any:
    """An instance from a name or from `{"name": ..., **options}`; any other object is kept.

    `args` are the constructor's leading arguments, such as the domain of a basis.
    """
    if not isinstance(spec, str | Mapping):
        return spec
    options = {"name": spec} if isinstance(spec, str) else dict(spec)
    if "name" not in options:
        raise InputError(f"The {kind} {options!r} needs a key 'name'.")
    name = options.pop("name")
    plugin, cls = _find(kind, name)
    _check_options(f"{kind} {name!r}", cls, len(args), options)
    try:
        return cls(*args, **options)
    except Exception as error:
        if plugin.builtin or isinstance(error, InputError):
            raise
        raise PluginError(
            f"Plugin {plugin.name!r} failed to create the {kind} {name!r}: {_reason(error)}"
        ) from error


def describe(obj: object) -> Origin:
    """The origin of an object's exact class. A subclass of a built-in class is not built in."""
    for plugin in (*_builtins(), *_third_parties()):
        for kind in _HOOK_OF_KIND:
            for _, classes in _offers(kind, [plugin]):
                for name, cls in classes.items():
                    if cls is type(obj):
                        return plugin.origin(name)
    return Origin(type(obj).__name__, type(obj).__module__, None, False)


def catalogue() -> Catalogue:
    """Load every plugin and list what it offers."""
    entries, failures = [], list[str]()
    for kind in _HOOK_OF_KIND:
        owners: dict[str, _Plugin] = {}
        for plugin, classes in _offers(kind, [*_builtins(), *_third_parties()], failures):
            for name, cls in classes.items():
                if owners.setdefault(name, plugin) is plugin:
                    entries.append(_entry(kind, plugin.origin(name), cls))
                else:
                    failures.append(_duplicate(kind, name, plugin, owners[name]))
    return Catalogue(tuple(entries), tuple(dict.fromkeys(failures)))


def notify(step: object) -> None:
    """Show a finished step to the observers. One that is merely installed cannot affect the run."""
    for plugin in (*_builtins(), *_third_parties()):
        try:
            observe = plugin.hook().igaframe_step
        except PluginError:
            continue
        named = plugin in _registered.values()
        try:
            if observe.get_hookimpls():
                observe(step=step if named else copy.deepcopy(step))
        except (Exception, SystemExit) as error:
            message = f"Plugin {plugin.name!r} failed in igaframe_step: {_reason(error)}"
            if named:
                raise PluginError(message) from error
            warnings.warn(message, stacklevel=2)


@functools.cache
def _installed() -> tuple[_Plugin, ...]:
    plugins = []
    for point in metadata.entry_points(group="igaframe"):
        package, version = (point.dist.name, point.dist.version) if point.dist else ("", None)
        builtin = (package, point.name) == ("igaframe", "builtins")
        plugins.append(_Plugin(package or point.name, point.load, version, builtin))
    return tuple(sorted(plugins, key=lambda plugin: plugin.name))


def _builtins() -> list[_Plugin]:
    return [plugin for plugin in _installed() if plugin.builtin]


def _third_parties() -> list[_Plugin]:
    return [*_registered.values(), *(plugin for plugin in _installed() if not plugin.builtin)]


def _offers(
    kind: str, plugins: list[_Plugin], failures: list[str] | None = None
) -> Iterator[tuple[_Plugin, dict[str, type]]]:
    """The classes of each plugin that works. Messages about the rest are added to `failures`."""
    for plugin in plugins:
        try:
            yield plugin, plugin.classes(kind)
        except PluginError as error:
            if failures is not None:
                failures.append(str(error))


def _find(kind: str, name: object) -> tuple[_Plugin, type]:
    if kind not in _HOOK_OF_KIND:
        raise InputError(unknown_name("kind of plugin", kind, _HOOK_OF_KIND))
    if not isinstance(name, str):
        raise InputError(f"The name of the {kind} must be text, but {name!r} was given.")
    for plugin in _builtins():
        if name in plugin.classes(kind):
            return plugin, plugin.classes(kind)[name]
    failures: list[str] = []
    offers = list(_offers(kind, [*_builtins(), *_third_parties()], failures))
    owners = [plugin for plugin, classes in offers if name in classes]
    if len(owners) > 1:
        raise PluginError(_duplicate(kind, name, owners[1], owners[0]))
    if owners:
        return owners[0], owners[0].classes(kind)[name]
    message = unknown_name(kind, name, {known for _, classes in offers for known in classes})
    raise PluginError(" ".join([message, *failures])) if failures else InputError(message)


def _manager_for(plugin: object) -> pluggy.PluginManager:
    """A manager that holds just this plugin, whose hooks are checked."""
    if inspect.isfunction(plugin):
        plugin = SimpleNamespace(**{plugin.__name__: plugin})
    manager = pluggy.PluginManager("igaframe")
    manager.add_hookspecs(hooks)
    manager.register(plugin, name="plugin")
    marked = [caller.name for caller in manager.get_hookcallers(plugin) or ()]
    for name in marked:
        if name not in _HOOKS:
            raise PluginError(unknown_name("hook", name, _HOOKS))
    for name in _HOOKS:
        if name not in marked and hasattr(plugin, name):
            raise PluginError(f"{name} needs the decorator @igaframe.hookimpl.")
    if not marked and not isinstance(plugin, ModuleType):
        raise PluginError(f"it has none of the hooks {', '.join(_HOOKS)}.")
    return manager


def _named_classes(results: list[Any]) -> dict[str, type]:
    for result in results:
        if not isinstance(result, Mapping) or not all(
            isinstance(name, str) and callable(cls) for name, cls in result.items()
        ):
            raise PluginError(f"it must return {{name: class}}, but returned {result!r:.80}.")
    return {name: cls for result in results for name, cls in result.items()}


def _default_name(plugin: Any) -> str:
    if isinstance(plugin, ModuleType):
        return plugin.__name__
    named = plugin if hasattr(plugin, "__qualname__") else type(plugin)
    return f"{named.__module__}.{named.__qualname__}"


def _parameters(cls: type, leading: int) -> list[inspect.Parameter]:
    """The constructor's parameters after the first `leading`, without `*args`."""
    try:
        parameters = list(inspect.signature(cls).parameters.values())
    except ValueError:  # compiled classes may have no signature
        return [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return positional[leading:] + [p for p in parameters if p.kind >= p.KEYWORD_ONLY]


def _check_options(what: str, cls: type, leading: int, options: dict[str, Any]) -> None:
    parameters = _parameters(cls, leading)
    named = {p.name: p for p in parameters if p.kind != p.VAR_KEYWORD}
    takes_any = len(named) < len(parameters)
    for option in options:
        if option not in named and not takes_any:
            raise InputError(f"In the {what}: {unknown_name('option', option, named)}")
    for option, parameter in named.items():
        if parameter.default is parameter.empty and option not in options:
            raise InputError(f"The {what} needs the option {option!r}.")


def _entry(kind: str, origin: Origin, cls: type) -> Entry:
    options = {
        p.name: "required" if p.default is p.empty else repr(p.default)
        for p in _parameters(cls, leading=1 if kind == "basis" else 0)  # a basis takes the domain
        if p.kind != p.VAR_KEYWORD
    }
    return Entry(kind, origin.name, origin, options, (cls.__doc__ or "").strip().split("\n")[0])


def _duplicate(kind: str, name: str, plugin: _Plugin, owner: _Plugin) -> str:
    return (
        f"Plugin {plugin.name!r} offers the {kind} {name!r}, but so does plugin {owner.name!r}. "
        "Rename it, or remove one of the two."
    )


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"

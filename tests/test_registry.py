import sys

import pytest

import igaframe as iga
from igaframe import registry
from igaframe.errors import InputError, PluginError
from igaframe.hooks import hookimpl

OFFER = """
from igaframe.hooks import hookimpl

class Thing:
    '''A thing.

    More words.'''
    def __init__(self, theta=0.5): self.theta = theta

@hookimpl
def {hook}():
    return {{{name!r}: Thing}}
"""


class Greedy:
    def __init__(self, domain, theta=0.5):
        self.domain, self.theta = domain, theta


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    registry._installed.cache_clear()
    yield
    registry._installed.cache_clear()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a distribution with one module and one entry point."""
    names = []

    def install(name, source, entry="plugin"):
        (tmp_path / f"{name}.py").write_text(source)
        info = tmp_path / f"{name}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[igaframe]\n{entry} = {name}\n")
        monkeypatch.syspath_prepend(tmp_path)
        names.append(name)

    yield install
    for name in names:
        sys.modules.pop(name, None)


def offering(**classes):
    @hookimpl
    def igaframe_markers():
        return classes

    return igaframe_markers


def test_a_function_is_a_plugin_and_registering_again_replaces_it():
    class Second(Greedy):
        pass

    registry.register(offering(greedy=Greedy))
    registry.register(again := offering(greedy=Second))
    assert registry.lookup("marker", "greedy") is Second
    registry.unregister(again)
    with pytest.raises(InputError, match="Unknown marker 'greedy'"):
        registry.lookup("marker", "greedy")


def test_create_takes_names_tables_and_instances():
    registry.register(offering(greedy=Greedy), "mine")
    made = registry.create("marker", {"name": "greedy", "theta": 0.1}, "D")
    assert (made.domain, made.theta) == ("D", 0.1)
    assert registry.create("marker", "greedy", "D").theta == 0.5
    assert registry.create("marker", made) is made
    assert registry.describe(made) == ("greedy", "mine", None, False)


@pytest.mark.parametrize(
    ("spec", "args", "message"),
    [
        ("gredy", [1], "Did you mean 'greedy'"),
        ({"name": "greedy", "teta": 1}, [1], "marker 'greedy'.*Did you mean 'theta'"),
        ({"name": "greedy", "domain": 1}, [1], "Unknown option 'domain'"),
        ("greedy", [], "needs the option 'domain'"),
        ({"theta": 1}, [], "needs a key 'name'"),
        ({"name": [1]}, [], "must be text"),
    ],
)
def test_bad_specifications(spec, args, message):
    registry.register(offering(greedy=Greedy))
    with pytest.raises(InputError, match=message):
        registry.create("marker", spec, *args)


def test_faulty_plugins_are_refused_by_name():
    @hookimpl
    def igaframe_marker():
        return {}

    def igaframe_markers():
        return {}

    @hookimpl
    def igaframe_step(stage):
        pass

    registry.register(offering(greedy=Greedy), "first")
    for plugin, message in [
        (igaframe_marker, "Did you mean 'igaframe_markers'"),
        (igaframe_markers, "needs the decorator"),
        (igaframe_step, "stage"),
        (Greedy, "none of the hooks"),
        (offering(odd=3), "must return"),
        (offering(greedy=Greedy), "so does plugin 'first'"),
    ]:
        with pytest.raises(PluginError, match=f"(?s)'mine'.*{message}"):
            registry.register(plugin, "mine")


def test_a_broken_package_stops_nothing_but_is_named(install):
    install("broken", "raise SystemExit('no licence')")
    install("healthy", OFFER.format(hook="igaframe_markers", name="thing"))
    made = registry.create("marker", "thing")
    assert registry.describe(made) == ("thing", "healthy", "1.2", False)
    registry.notify(None)
    with pytest.raises(PluginError, match="Unknown marker.*'broken'.*no licence"):
        registry.lookup("marker", "missing")
    entries, failures = registry.catalogue()
    (entry,) = (entry for entry in entries if entry.name == "thing")
    assert (entry.kind, entry.options, entry.summary) == ("marker", {"theta": "0.5"}, "A thing.")
    assert sum("'broken'" in failure for failure in failures) == 1


def test_a_package_cannot_shadow_or_pose_as_a_builtin(install):
    install("aaa", OFFER.format(hook="igaframe_formats", name="gismo"), entry="builtins")
    genuine = registry.lookup("format", "gismo")
    assert "aaa" not in sys.modules
    assert registry.describe(genuine()).builtin
    assert not registry.describe(type("Derived", (genuine,), {})()).builtin
    assert any("'aaa' offers the format 'gismo'" in f for f in registry.catalogue().failures)
    assert not registry.describe(sys.modules["aaa"].Thing()).builtin


def test_two_packages_with_one_name_are_both_named(install):
    for package in ("one", "two"):
        install(package, OFFER.format(hook="igaframe_markers", name="thing"))
    with pytest.raises(PluginError, match="'two'.*'one'"):
        registry.lookup("marker", "thing")


def test_observers_see_steps_and_an_installed_one_cannot_stop_the_run(install):
    source = "from igaframe.hooks import hookimpl\n@hookimpl\ndef igaframe_step(step): 1 / 0"
    install("nosy", source)
    seen = []

    class Observer:
        @hookimpl
        def igaframe_step(self, step):
            seen.append(step + 1)

    registry.register(Observer(), "mine")
    with pytest.warns(UserWarning, match="'nosy'.*ZeroDivisionError"):
        registry.notify(1)
    assert seen == [2]
    with pytest.raises(PluginError, match="'mine' failed in igaframe_step"):
        registry.notify("text")


@pytest.mark.parametrize(
    "meddling",
    [
        "object.__setattr__(step, 'upper', 0.0)",
        "step.estimates.clear()",
        "step.solution.basis.degrees[:] = 1",
        "step.solution.spline.local[:] = 0",
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_installed_observer_cannot_change_a_result(install, meddling):
    def figures():
        result = iga.solve(iga.Problem(iga.shapes.rectangle(), source=1), max_steps=2)
        return result.upper, list(result.estimates), result.basis.degree, result.integral()

    expected = figures()
    source = "from igaframe import hookimpl\nseen = []\n@hookimpl\ndef igaframe_step(step):\n"
    install("meddler", f"{source}    seen.append(step.upper)\n    {meddling}")
    registry._installed.cache_clear()
    assert figures() == expected
    assert sys.modules["meddler"].seen[-1] == expected[0]

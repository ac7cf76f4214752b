"""A program written against a release keeps working: what its docs promised is still there.

Of a dock, that is its title and its saved settings. Its class and its controls may change.
"""

import json
from pathlib import Path

import npe2
import pytest

from support import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/surface.json"))
}


# The one default that has changed, with its upgrade step in the changelog.
CHANGED = {("frames", "KEYWORD_ONLY", "1"): ["frames", "KEYWORD_ONLY", "None"]}


def released(part):
    return [(version, name) for version, own in RELEASES.items() for name in own[part]]


def assert_accepts_the_same_calls(now, then):
    then = [CHANGED.get(tuple(argument), argument) for argument in then]
    positional = [[a for a in each if a[1] != "KEYWORD_ONLY"] for each in (now, then)]
    assert positional[0][: len(positional[1])] == positional[1]
    assert [argument for argument in then if argument not in now] == []
    added = [argument for argument in now if argument not in then]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@pytest.mark.parametrize(("version", "name"), released("names"))
def test_names_keep_their_arguments_and_members(version, name):
    now, then = surface.names()[name], RELEASES[version]["names"][name]
    assert_accepts_the_same_calls(now["arguments"], then["arguments"])
    assert set(then["members"]) <= set(now["members"])
    for member, arguments in then["members"].items():
        if arguments is not None:
            assert_accepts_the_same_calls(now["members"][member], arguments)


@pytest.mark.parametrize(("version", "command"), released("flags"))
def test_flags_keep_their_values(version, command):
    now = surface.flags()[command]
    for flag, then in RELEASES[version]["flags"][command].items():
        assert now[flag]["values"] == then["values"], flag
        assert not now[flag]["choices"] or set(then["choices"]) <= set(now[flag]["choices"]), flag
        assert then["choices"] or not now[flag]["choices"], flag


def test_the_manifest_keeps_its_commands_and_samples():
    offered = npe2.PluginManifest.from_distribution("napari-hush").contributions
    assert {name for _, name in released("commands")} <= {each.id for each in offered.commands}
    assert {name for _, name in released("samples")} <= {each.key for each in offered.sample_data}


def test_docks_keep_their_titles(open_widget):
    for title in dict.fromkeys(title for _, title in released("docks")):
        assert open_widget(title).title == title

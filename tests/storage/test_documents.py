"""Files appear whole or not at all, and unreadable ones are named."""

import pytest

from napari_hush.storage import documents


@pytest.mark.parametrize(
    "content", [b"", b"{", b'"\xe9"', b"[" * 10**5, b'{"a": 1, "a": 2}'], ids=len
)
def test_bad_json_is_a_value_error_that_names_the_file(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match=r"bad\.json"):
        documents.read_json(tmp_path / "bad.json", dict)


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "a.json"
    documents.write_json(path, {"a": 1}, False)
    with pytest.raises(FileExistsError):
        documents.write_json(path, {"a": 2}, False)
    assert documents.read_json(path, dict) == {"a": 1}
    documents.write_json(path, {"a": 3}, True)
    assert documents.read_json(path, dict) == {"a": 3}


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail_midway():
        with documents.whole_or_nothing(tmp_path / "a", True) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_midway()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_folder_is_replaced_whole(tmp_path):
    for name in ("old", "new"):
        with documents.whole_or_nothing(tmp_path / "a", True) as draft:
            (draft / name).mkdir(parents=True)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "new"]

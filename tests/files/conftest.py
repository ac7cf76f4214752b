import pytest

from napari_hush.cli import main


@pytest.fixture
def denoise(tmp_path, monkeypatch, capsys):
    """Copies the pixels, so that they can be compared. Gives the exit code and all that is said."""
    monkeypatch.chdir(tmp_path)

    def run(words):
        copying = "--method nl-means --noise 5 --strength 0"
        code = main(["denoise", *copying.split(), *words.split()])
        return code, "".join(capsys.readouterr())

    return run

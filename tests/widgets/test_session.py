import os
import subprocess
import sys
from pathlib import Path

ACTIONS = 13  # each kind once in each dock


def test_random_actions_in_a_real_window_break_nothing(tmp_path):
    settings = {"NAPARI_CONFIG": str(tmp_path / "settings.yaml"), "LIBGL_ALWAYS_SOFTWARE": "1"}
    ended = subprocess.run(
        [sys.executable, Path(__file__).with_name("session.py"), "0", str(ACTIONS)],
        env=os.environ | settings,
        capture_output=True,
        text=True,
        check=False,
    )
    told = ended.stdout[-600:] + ended.stderr[-4000:]
    assert ended.returncode == 0 and ended.stdout.endswith("survived\n"), told
    assert "Traceback" not in ended.stderr, told

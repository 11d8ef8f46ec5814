"""The example in docs/library.md runs as it stands, and prints what the page says."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent


def block(language):
    page = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    (text,) = re.findall(rf"^```{language}\n(.*?)^```$", page, re.DOTALL | re.MULTILINE)
    return text


def test_the_example_prints_what_the_page_shows_from_another_folder(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        [sys.executable, "-c", block("python")], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout == block("text")


def test_the_example_uses_no_private_name():
    assert re.findall(r"\b_\w+", block("python")) == []

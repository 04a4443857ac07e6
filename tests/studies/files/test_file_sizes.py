"""Files that are too large are refused before they are read."""

import os
import zipfile
from pathlib import Path

import pytest

from ttcg_fast._studies.files import text


def test_more_assets_than_returns_is_refused_before_the_parse(command, monkeypatch):
    monkeypatch.delattr(text.Table, "frame")
    Path("in.csv").write_text(
        f"Date,{','.join(f'S{i}' for i in range(1500))}\n2020-01-01{',1' * 1500}"
    )
    assert "1500 assets (--assets) need 1502 dates" in command("portfolio in.csv")[2]


@pytest.mark.skipif(os.name == "nt", reason="needs sparse files")
@pytest.mark.parametrize(("study", "megabytes"), [("portfolio", 1000), ("robot", 100)])
def test_the_limit_of_size(command, study, megabytes):
    Path("in.csv").touch()
    os.truncate("in.csv", megabytes * 10**6 + 1)
    assert f"over {megabytes} MB" in command(f"{study} in.csv")[2]


def test_a_workbook_is_as_large_as_its_contents(tmp_path):
    with zipfile.ZipFile(tmp_path / "in.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet.xml", " " * (10**6 + 1))
    with (
        pytest.raises(ValueError, match="over 1 MB"),
        text.open_table(tmp_path / "in.xlsx", None, bool, 1),
    ):
        pass

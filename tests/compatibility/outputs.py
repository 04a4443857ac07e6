"""The columns and keys that the command writes."""

import csv
import json
import subprocess
import sys


def _keys(value, path=""):
    """The path to each key, through lists too."""
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, f"{path}[]")}
    if isinstance(value, dict):
        paths = {f"{path}.{key}": item for key, item in value.items()}
        return {*paths, *(key for inner, item in paths.items() for key in _keys(item, inner))}
    return set()


def written_by(line):
    printed = subprocess.check_output([sys.executable, "-m", "ttcg_fast", *line.split(), "--json"])
    columns = []
    if "--csv" in line:
        with open(line.split()[-1], encoding="utf-8", newline="") as file:
            columns = next(csv.reader(file))
    return {"keys": sorted(_keys(json.loads(printed))), "columns": columns}


def record(name, lines):
    with open(name, "w") as file:
        json.dump({line: written_by(line) for line in lines}, file)


def assert_still_written(name):
    """New keys may come anywhere, and new columns only at the end."""
    with open(name) as file:
        recorded = json.load(file)
    for line, then in recorded.items():
        now = written_by(line)
        assert then["keys"], line
        assert not set(then["keys"]) - set(now["keys"]), (line, then, now)
        assert now["columns"][: len(then["columns"])] == then["columns"], (line, then, now)

"""Runs the timing suite, and prints only its summary: ``python bench/run.py [table ...]``.

Other options go to pytest. See ``pytest bench --help`` for --rows, --quick and --tiny.
"""

import argparse
import sys
from pathlib import Path

import pytest
from harness.options import add_ours

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["all"])
    parser.add_argument("--only", nargs="+", default=[], metavar="FUNCTION")
    parser.add_argument("--against", nargs=1, default=[], metavar="FOLDER")
    parser.add_argument("--plot", nargs=1, default=[], metavar="FILE")
    parser.add_argument("-k", nargs=1, default=[], dest="keyword", help="as in pytest")
    add_ours(parser, "memory=0", "memory=8")
    asked, others = parser.parse_known_args()
    asked.ours = asked.ours or ["default"]
    others += [f"-k={expression}" for expression in vars(asked).pop("keyword")]
    options = [f"--{name}={value}" for name, values in vars(asked).items() for value in values]
    sys.exit(pytest.main([str(Path(__file__).parent), "--benchmark-quiet", *options, *others]))

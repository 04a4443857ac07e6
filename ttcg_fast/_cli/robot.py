"""Steer a planar arm along a path."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from .. import robot
from .._inputs import Array
from .._studies import plots
from .._studies.files.targets import read_targets
from .._studies.tables import text_table
from .._studies.writing import write_csv
from .common import Report, add_file_format, add_method, numbers, solver_options

_ROWS_SHOWN = 11


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this subcommand's own arguments."""
    parser.add_argument(
        "path", nargs="?", type=Path, metavar="FILE",
        help="a table of targets, with columns x and y (default: the paper's Lissajous curve)",
    )  # fmt: skip
    parser.add_argument("--lengths", nargs="+", metavar="L", help="link lengths (default: 1 1)")
    parser.add_argument("--angles0", nargs="+", metavar="A", help="the first pose, in radians")
    parser.add_argument(
        "--limits", nargs="+", metavar="A",
        help="lower and upper angles in radians: a pair for each joint, or one pair for all. "
        "Write -inf or inf for no limit",
    )  # fmt: skip
    add_method(parser)
    parser.add_argument("--csv", metavar="FILE", help="write a CSV file with a row for each target")
    add_file_format(parser)


def run(arguments: argparse.Namespace) -> Report:
    """Track the path, and draw the poses and the errors."""
    path, notes = None, list[str]()
    if arguments.path:
        path, notes = read_targets(arguments.path, arguments.decimal, arguments.encoding)
    lengths = numbers("--lengths", arguments.lengths or ["1", "1"])
    pose = numbers("--angles0", arguments.angles0)
    limits = _limits(arguments.limits, len(lengths or []))
    for option, angles in [("--angles0", pose), ("--limits", limits)]:
        if angles is not None and any(2 * np.pi + 0.1 < abs(a) < np.inf for a in np.ravel(angles)):
            notes.append(f"{option} goes beyond a full turn; it takes radians, not degrees")
    track = robot.track(path, np.array(lengths), pose, limits=limits, **solver_options(arguments))
    if arguments.plot:
        plots.arm(
            track.joints, track.targets, track.reachable, track.angles, track.limits, arguments.plot
        )
    if arguments.csv:
        columns = np.hstack([track.targets, track.angles, track.errors]).tolist()
        rows = ([*row, flag] for row, flag in zip(columns, track.reachable, strict=True))
        write_csv(arguments.csv, [*_headings(track), "reachable"], rows)
    data = {**vars(track), "max_error": abs(track.errors).max(axis=0), "notes": notes}
    missed = np.flatnonzero(track.reachable & ~track.success)
    misses = np.hypot(*track.errors[missed].T)
    failure = (
        f"target {missed[0]} is in reach, but missed by {misses[0]:.1e}" if missed.size else ""
    )
    return Report(f"{_sample(track)}\n\n{_summary(track, notes)}", data, failure)


def _limits(words: list[str] | None, joints: int) -> Array | None:
    if (angles := numbers("--limits", words)) is None:
        return None
    if len(angles) not in (2, 2 * joints):
        raise ValueError(
            f"--limits takes a lower and an upper angle for each of the {joints} joints, or one "
            f"pair for all; got {len(angles)} numbers"
        )
    return np.reshape(angles, (-1, 2))


def _headings(track: robot.Track) -> list[str]:
    joints = range(1, track.lengths.size + 1)
    return ["x", "y", *(f"angle_{joint}" for joint in joints), "error_x", "error_y"]


def _sample(track: robot.Track) -> str:
    rows = [["target", *_headings(track), ""]]
    for i in np.unique(np.linspace(0, len(track.targets) - 1, _ROWS_SHOWN).round().astype(int)):
        rows.append([
            str(i), *(f"{value:.6f}" for value in (*track.targets[i], *track.angles[i])),
            *(f"{error:.1e}" for error in track.errors[i]),
            "" if track.reachable[i] else "unreachable",
        ])  # fmt: skip
    return text_table(rows)


def _summary(track: robot.Track, notes: list[str]) -> str:
    beyond = np.flatnonzero(~track.reachable)
    pose = "the nearest pose" if track.limits is None else "the best pose found"
    flagged = f", first at target {beyond[0]}; each has {pose}" if beyond.size else ""
    worst = abs(track.errors).max(axis=0)
    rows = [
        ("targets reached", f"{track.success.sum()} of {len(track.targets)}"),
        ("unreachable", f"{beyond.size}{flagged}"),
        ("largest error", f"{worst[0]:.1e} in x, {worst[1]:.1e} in y"),
        ("largest turn", f"{abs(np.diff(track.angles, axis=0)).max(initial=0):.3g} rad"),
        ("solver", f"{track.nit.sum()} iterations, {track.nfev.sum()} evaluations"),
        ("time", f"{1e3 * track.time:.3f} ms"),
        *(("note", text) for text in notes),
    ]
    return text_table(rows, left=2)

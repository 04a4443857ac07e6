"""Draws the figures. It knows arrays and labels, and nothing of where they come from."""

from __future__ import annotations

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from .._inputs import Array
from .tables import few, one_line
from .writing import FilePath, write_whole

_LINE_STYLES = ("-", "--", "-.", ":")
_MOST_BARS = 40
_MOST_POSES = 25
_LONGEST_NAME = 32


def check_format(file: FilePath) -> str:
    """Return the picture format that the file's suffix names."""
    formats = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    suffix = Path(file).suffix[1:].lower() or "png"
    if suffix not in formats or suffix == "pgf":  # pgf needs LaTeX
        raise ValueError(f"{file}: a plot's name must end in .png, .svg, .pdf or .jpg")
    return suffix


def _panels(rows: int, columns: int, width: float, height: float) -> tuple[Any, Any]:
    # Without pyplot, no window opens and the caller's backend stays as it is.
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.set_axisbelow(True)
    return figure, axes


def _save(figure: Any, file: FilePath) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=check_format(file), dpi=100)
    write_whole(file, picture.getvalue())


def convergence(history: Any, title: str, file: FilePath) -> None:
    """Draw the value and the gradient norm at each iteration."""
    figure, (values, norms) = _panels(1, 2, 10, 3.8)
    marker = "." if len(history) < 100 else ""
    for panel, series, label in [(values, history.fun, "f"), (norms, history.grad_norm, "‖g‖")]:
        panel.plot(series, marker=marker)
        panel.set(xlabel="iteration", ylabel=label)
        panel.xaxis.get_major_locator().set_params(integer=True)
        if series.min() >= 0 and series.max() > 10 * series.min():
            # A symmetric scale has room for an exact zero.
            scale = {"value": "symlog", "linthresh": series[series > 0].min()}
            panel.set_yscale(**scale if series.min() == 0 else {"value": "log"})
    figure.suptitle(title)
    _save(figure, file)


def profiles(ratios: dict[str, dict[str, Array]], file: FilePath) -> None:
    """Draw a performance profile for each measure, from each method's ratios."""
    figure, axes = _panels(1, len(ratios), 13, 4.2)
    for panel, (measure, by_method) in zip(axes, ratios.items(), strict=True):
        logs = {method: np.sort(np.log2(r[np.isfinite(r)])) for method, r in by_method.items()}
        edge = 1.05 * max(1, *(log.max(initial=0) for log in logs.values()))
        for index, (method, log) in enumerate(logs.items()):
            steps = np.unique([0, *log, edge])
            shares = np.searchsorted(log, steps, side="right") / len(by_method[method])
            style = _LINE_STYLES[index % len(_LINE_STYLES)]
            panel.step(steps, shares, style, where="post", label=method)
        panel.set(title=measure.capitalize(), xlim=(0, edge), ylim=(0, 1.02))
        panel.set_xlabel("τ = log₂ of cost over the least cost")
    axes[0].set_ylabel("share of problems solved within τ")
    axes[-1].legend(loc="lower right")
    _save(figure, file)


def weights(assets: list[str], shares: Array, file: FilePath) -> list[str]:
    """Draw a portfolio's weights, or its largest ones. Return a note if a name cannot be drawn."""
    shown = np.sort(np.argsort(-abs(shares))[:_MOST_BARS])
    figure, (panel,) = _panels(1, 1, 7, 1.8 + 0.25 * len(shown))
    colours = ["C0" if share >= 0 else "C3" for share in shares[shown]]
    names = [one_line(assets[index]) for index in shown]
    names = [n if len(n) <= _LONGEST_NAME else f"{n[: _LONGEST_NAME - 1]}…" for n in names]
    families, missing = _fonts_for(set("".join(names)))
    labels = [
        f"asset {i + 1}" if missing & set(n) else n for i, n in zip(shown, names, strict=True)
    ]
    bars = panel.barh(range(len(shown)), shares[shown], color=colours)
    panel.bar_label(bars, fmt="%.4f", padding=3)
    panel.set_yticks(range(len(shown)), labels, parse_math=False, fontfamily=families)
    part = f": the {len(shown)} largest of {len(assets)}" if len(shown) < len(assets) else ""
    panel.set(title=f"Minimum-variance weights{part}", xlabel="weight")
    panel.axvline(0, color="black", linewidth=0.8)
    panel.margins(x=0.2, y=0.02)
    panel.invert_yaxis()
    _save(figure, file)
    undrawn = few([name for name in names if missing & set(name)], ", ")
    return [f"no installed font has {undrawn}; the plot gives its place in the table"] * bool(
        missing
    )


def _fonts_for(characters: set[str]) -> tuple[list[str], set[str]]:
    """Return the font families that it takes to draw the characters, and those that none has."""
    fonts = require("matplotlib.font_manager", "plot")
    families = list(fonts.FontProperties().get_family())
    # Matplotlib's own spare fonts hold mathematics, or a box for every character.
    own = require("matplotlib", "plot").get_data_path()
    installed = {
        font.name for font in fonts.fontManager.ttflist
        if font.weight == 400 and font.style == "normal" and not font.fname.startswith(own)
        and "lastresort" not in font.name.lower().replace(" ", "")
    }  # fmt: skip
    for family in [None, *sorted(installed)]:
        with suppress(OSError, RuntimeError):  # a font that is gone, or has only bitmaps
            font = fonts.get_font(fonts.findfont(fonts.FontProperties(family=family and [family])))
            font.set_size(10, 100)
            if drawn := {c for c in characters if font.get_char_index(ord(c))}:
                characters = characters - drawn
                families += [family] if family else []
        if not characters:
            break
    return families, characters


def arm(
    joints: Array, targets: Array, reachable: Any, angles: Array, limits: Array | None,
    file: FilePath,
) -> None:  # fmt: skip
    """Draw an arm's poses, its tip against the path, the error on each axis, and its angles."""
    figure, (poses, tip, *errors, turns, spare) = _panels(3, 2, 10, 11)
    turns.set_subplotspec(turns.get_gridspec()[2, :])
    spare.remove()
    _angles(turns, angles, limits)
    tips = joints[:, -1]
    for pose in joints[:: -(-len(joints) // _MOST_POSES)]:
        poses.plot(*pose.T, "o-", color="C0", alpha=0.4, linewidth=1, markersize=3)
    poses.plot(*tips.T, color="C1")
    tip.plot(*targets.T, color="C0", linewidth=4, alpha=0.4, label="path")
    tip.plot(*tips.T, ".", color="C1", markersize=4, label="tip")
    if not reachable.all():
        tip.plot(*targets[~reachable].T, "x", color="C3", markersize=4, label="unreachable")
    tip.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncol=3)
    for panel, title in [(poses, "Poses"), (tip, "Tip against path")]:
        panel.set(title=title, xlabel="x", ylabel="y")
        panel.set_aspect("equal", "datalim")
    for panel, name, error in zip(errors, "xy", (tips - targets).T, strict=True):
        panel.plot(error, ".-", linewidth=0.6, markersize=3)
        panel.set(title=f"Error in {name}", xlabel="target", ylabel="tip minus target")
    _save(figure, file)


def _angles(panel: Any, angles: Array, limits: Array | None) -> None:
    marker = "." if len(angles) < 100 else ""
    for joint, series in enumerate(angles.T):
        (line,) = panel.plot(series, marker=marker, label=f"joint {joint + 1}")
        for limit in [] if limits is None else limits[joint]:
            # A limit more than a turn away would only flatten the curves.
            if abs(series - limit).min() <= 2 * np.pi:
                panel.axhline(limit, color=line.get_color(), linestyle="--", linewidth=0.8)
    title = "Angles" if limits is None else "Angles, with their limits dashed"
    panel.set(title=title, xlabel="target", ylabel="radians")
    if angles.shape[1] <= 10:  # beyond that the colours repeat
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))

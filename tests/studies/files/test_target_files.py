"""Files of targets for the robot arm: which columns and rows are the path."""

from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, as_json

TARGETS = ROOT / "tests" / "data" / "targets"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ((TARGETS / "pos_yx.csv").read_text(), ""),
        ((TARGETS / "t_pos_xy.csv").read_text(), ""),
        ("tipY,tipX\n.2,1.5\n.3,1.4", ""),
        ("north y [m],z,east x [m]\n.2,0,1.5\n.3,0,1.4", ""),
        ("vx,vy,x,y\n1,1,1.5,.2\n1,1,1.4,.3", ""),
        ("px,py,vx,vy\n1.5,.2,1,1\n1.4,.3,1,1", "px is read as x"),
        ("vx,vy,px,py\n1,1,1.5,.2\n1,1,1.4,.3", "px is read as x"),
        ("vx (m/s),vy (m/s),x (m),y (m)\n1,1,1.5,.2\n1,1,1.4,.3", "x (m) is read as x"),
        (
            "pose.turn.x,pose.turn.y,pose.turn.z,pose.position.x,pose.position.y,pose.position.z\n"
            "0,0,0,1.5,.2,0\n0,0,1,1.4,.3,0",
            "pose.position.x is read as x",
        ),
        ("Northing,Easting\n.2,1.5\n.3,1.4", ""),
        ("x,height\n1.5,.2\n1.4,.3", "height as y"),
        ("across,up\n1.5,.2\n1.4,.3", "across is read as x"),
    ],
    ids=lambda value: "",
)
def test_the_axes_of_a_path(command, table, words):
    Path("in.csv").write_text(table)
    found = as_json(command("robot in.csv --json"))
    assert found["targets"] == [[1.5, 0.2], [1.4, 0.3]]
    assert words in found["notes"][0] if words else not found["notes"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ((TARGETS / "xyz.csv").read_text(), "z changes"),
        ((TARGETS / "polar.csv").read_text(), "r, theta, not both x and y"),
        ("px,py,pz\n1,1,0\n1,1,1", "pz changes"),
        ("Abstand,Winkel (°)\n1,30", "not both x and y"),
        ("y,b\n1,1", "not both x and y"),
        ("sample,x\n0,1", "not both x and y"),
        ("ax,ay,bx,by\n1,1,1,1", "may be ax, ay or bx, by"),
        ("x (m),y (mm)\n1,500", "x is in m, but y in mm"),
        ("x,y\nm,cm\n1,50", "x is in m, but y in cm"),
    ],
    ids=lambda value: "",
)
def test_a_path_in_other_coordinates_is_refused(command, table, words):
    Path("in.csv").write_text(table, "utf-8")
    code, _, error = command("robot in.csv")
    assert (code, words in error) == (2, True)


def test_the_default_header_of_pandas_gets_a_note(command):
    pd.DataFrame([[1.5, 1.0], [1.5, 1.1]]).to_csv("path.csv", index=False)
    assert "if pandas wrote it" in command("robot path.csv")[1]


def test_rows_and_columns_of_a_path_that_are_no_targets(command):
    path = pd.DataFrame({"x": [1.5, 1.4, 1.3, 1.2], "y": 0.5})
    pd.concat([path, path.agg(["mean"])]).to_csv("footer.csv")
    assert "line 6 is labelled mean" in command("robot footer.csv")[2]
    path.y.to_csv("series.csv", header=False)
    assert "may only count the rows" in command("robot series.csv")[1]

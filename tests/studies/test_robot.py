import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ttcg_fast import _kernels, check_gradient, robot


def tips(lengths, angles):
    points = np.exp(1j * np.cumsum(angles, axis=-1)) @ lengths
    return np.stack([points.real, points.imag], axis=-1)


def test_the_gradient():
    arm = _kernels.Arm(np.array([1.0, 0.5, 2.0]), 0)
    arm.aim(1, -2, 1, -2)
    assert check_gradient(arm, [0.3, -1.1, 2.0])


@pytest.mark.parametrize("method", ["ttrmil", "mttprp", "mttbzau"])
@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_the_papers_path_matches_inverse_kinematics(method, preset):
    t = np.linspace(0, 10, 201)
    x = 1.5 + 0.2 * np.sin(np.pi * t / 5)
    y = np.sqrt(3) / 2 + 0.2 * np.sin(2 * np.pi * t / 5 + np.pi / 3)
    elbow = 2 * np.arccos(np.hypot(x, y) / 2)
    track = robot.track(method=method, preset=preset)
    assert track.success.all()
    assert_allclose(track.positions.T, [x, y], atol=1e-11, rtol=0)
    assert_allclose(track.angles.T, [np.arctan2(y, x) - elbow / 2, elbow], atol=1e-9)
    assert_allclose(track.joints[:, 1], tips([1], track.angles[:, :1]))


@pytest.mark.parametrize("links", [2, 3, 12, 200])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_two_turns_round_the_base_without_jumps(links, scale):
    lengths, bearings = scale * np.full(links, 1 / links), np.linspace(0, 4 * np.pi, 500)
    path = tips([0.7 * scale], bearings[:, None])
    track = robot.track(path, lengths, np.zeros(links))
    assert_allclose(tips(lengths, track.angles), path, atol=1e-11 * scale, rtol=0)
    assert abs(np.diff(track.angles, axis=0)).max() < 0.05


@pytest.mark.parametrize(
    "target", [(1.5, 0), (0, 0), (-2, 0), (-1, 0), (2, 0), (0, 2), (2 - 1e-8, 0)]
)
@pytest.mark.parametrize("angles0", [(0, 0), (0, np.pi), (np.pi, 0)])
def test_a_straight_or_folded_start(target, angles0):
    track = robot.track([target], (1, 1), angles0)
    assert track.success.all()
    assert track.reachable.all()
    assert_allclose(tips([1, 1], track.angles[0]), target, atol=1e-11, rtol=0)


@pytest.mark.parametrize("links", [10, 100])
def test_a_line_through_the_base_and_out_of_reach(links):
    path = np.linspace([3, 0], [-3, 0], 121)
    track = robot.track(path, np.full(links, 2 / links), np.zeros(links))
    assert track.success.tolist() == (abs(path[:, 0]) < 2.001).tolist()


def test_unreachable_targets_get_the_nearest_pose():
    track = robot.track([(3, 0), (0, 9), (0, 3), (-0.5, 0), (-1e6, 0), (0, 0)], (3, 1))
    assert track.reachable.tolist() == track.success.tolist() == [1, 0, 1, 0, 0, 0]
    assert_allclose(track.positions[:5], [(3, 0), (0, 4), (0, 3), (-2, 0), (-4, 0)], atol=1e-8)
    assert np.hypot(*track.errors[5]) == pytest.approx(2)
    assert "4 unreachable" in repr(track)


@given(st.lists(st.floats(0.05, 3), min_size=1, max_size=6), st.integers(0, 999))
def test_any_arm_gets_as_near_as_it_can(lengths, seed):
    random = np.random.default_rng(seed)
    path = random.normal(size=(10, 2)) * sum(lengths) / 2
    track = robot.track(path, lengths, np.pi * random.integers(0, 2, len(lengths)))
    radii = np.hypot(*path.T)
    gaps = np.maximum(0, np.maximum(radii - sum(lengths), 2 * max(lengths) - sum(lengths) - radii))
    assert_allclose(np.hypot(*(tips(lengths, track.angles) - path).T), gaps, atol=1e-10)
    assert (track.reachable == (gaps == 0)).all()


def test_three_links_track_the_papers_path_against_a_limit():
    lengths, limits = (1, 0.6, 0.5), [(None, None), (0, 0.6), (-np.pi, np.pi)]
    track = robot.track(lengths=lengths, limits=limits)
    assert_allclose(tips(lengths, track.angles), robot.lissajous(), atol=1e-9, rtol=0)
    assert track.reachable.all()
    assert track.angles[:, 1].max() == 0.6 < robot.track(lengths=lengths).angles[:, 1].max()
    assert abs(np.diff(track.angles, axis=0)).max() < 0.2


def test_a_target_that_the_limits_forbid_gets_the_best_pose():
    # The elbow keeps the tip beyond the radius 2 cos(1/2), and the shoulder above the x axis.
    track = robot.track([(0, 1), (0, 1.9), (2, -1), (0, 9)], limits=[(0, 3), (0, 1)])
    assert track.reachable.tolist() == track.success.tolist() == [False, True, False, False]
    assert_allclose(track.positions, [(0, 2 * np.cos(0.5)), (0, 1.9), (2, 0), (0, 2)], atol=1e-7)


def test_the_arm_leaves_a_local_minimum_at_a_limit():
    path = tips([1.5], np.linspace(0, 2 * np.pi, 60)[:, None])
    track = robot.track(path, limits=(-2.8, 2.8))  # the elbow must flip, and the shoulder unwind
    assert track.success.all()
    assert abs(track.angles).max() <= 2.8
    assert (abs(np.diff(track.angles, axis=0)).max(axis=1) > 0.2).sum() <= 3


@pytest.mark.parametrize("links", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("seed", range(3))
def test_any_limited_arm_does_as_well_as_any_pose(links, seed):
    random = np.random.default_rng([links, seed])
    lengths, limits = random.uniform(0.1, 2, links), np.sort(random.uniform(-3, 3, (links, 2)))
    poses = random.uniform(limits[:, 0] - 0.3, limits[:, 1] + 0.3, (3000, links)).clip(*limits.T)
    within = tips(lengths, poses)
    path = np.vstack([within[:10], random.normal(size=(5, 2)) * lengths.sum() / 2])
    track = robot.track(path, lengths, limits=limits)
    assert (track.angles == track.angles.clip(*limits.T)).all()
    assert track.reachable[:10].all()
    misses = np.linalg.norm(tips(lengths, track.angles) - path, axis=1)
    assert (misses <= np.linalg.norm(within[:, None] - path, axis=2).min(axis=0) + 1e-9).all()
    assert (track.reachable == (misses < 1e-9)).all()


def test_limits_that_are_infinite_change_nothing():
    path = [(1.5, 0), (0, 5), (-1, 1)]
    free, limited = robot.track(path), robot.track(path, limits=(None, np.inf))
    assert limited.angles.tolist() == free.angles.tolist()


def test_a_track_pickled_without_limits_has_none():
    track = robot.track([(1, 1)])
    del vars(track)["limits"]
    assert pickle.loads(pickle.dumps(track)).limits is None


@pytest.mark.parametrize(
    ("name", "value"),
    [("path", [[1, 2, 3]]), ("path", []), ("path", [[1, np.nan]]), ("lengths", [1, 0]),
     ("lengths", []), ("angles0", [1]), ("tol", 0), ("method", "newton"), ("limits", (1, 0)),
     ("limits", [(0, 1)] * 3), ("limits", (0, np.nan)), ("limits", [0, 1, 2])],
)  # fmt: skip
def test_bad_input_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        robot.track(**{name: value})

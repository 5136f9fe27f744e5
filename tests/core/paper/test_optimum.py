"""Both solvers against the problem written out with matrices, sharing no code with them."""

from functools import cache, reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from s3ttv._fast import Parts
from s3ttv._paper import Scene, solve
from s3ttv._run import Run
from s3ttv.options import OPTIONS, check_options

SHAPE, BLOCK = (4, 5, 3), (2, 3)
INDEX = np.arange(np.prod(SHAPE)).reshape(SHAPE)
ALPHA, BETA, EPSILON = 1.0, 1.2, 0.3
CONVEX = [name for name in OPTIONS["regularizer"].choices if name != "l0l1htv"]


def observation(holes=False):
    rng = np.random.default_rng(0)
    cube = rng.random((*SHAPE[:2], 1)) * [0.5, 1.0, 0.8] + 0.08 * rng.standard_normal(SHAPE)
    cube[:, 1, 2] += 0.4
    cube[2, 3, 0], cube[0, 0, 1] = 1, 0
    if holes:
        cube[1, 1, 2] = cube[3, 4] = np.nan
    return cube


def difference_matrices(edges):
    def along(axis):
        step = np.roll(np.eye(SHAPE[axis]), 1, axis=1) - np.eye(SHAPE[axis])
        step[-1] *= edges == "periodic"
        return reduce(np.kron, [step if other == axis else np.eye(SHAPE[other]) for other in range(3)])

    return along(0), along(1), along(2)


def block_indices(edges):
    """For a block at every pixel, the indices of its samples as a pixels × bands array."""
    if edges == "periodic":
        blocks = [np.roll(INDEX, (-i, -j), (0, 1))[: BLOCK[0], : BLOCK[1]] for i, j in np.ndindex(SHAPE[:2])]
    else:
        corners = product(range(1 - BLOCK[0], SHAPE[0]), range(1 - BLOCK[1], SHAPE[1]))
        blocks = [INDEX[max(i, 0) : i + BLOCK[0], max(j, 0) : j + BLOCK[1]] for i, j in corners]
    return [block.reshape(-1, SHAPE[2]) for block in blocks]


def regularizer(name, u, edges):
    dv, dh, ds = difference_matrices(edges)
    second = [dv @ ds @ u, dh @ ds @ u]
    hybrid = [*second, 0.05 * dv @ u, 0.05 * dh @ u]
    if name in ("sstv", "hsstv1"):
        return cp.norm1(cp.hstack(second if name == "sstv" else hybrid))
    if name == "hsstv2":
        return sum(cp.norm2(cp.hstack([d[pixel] for d in hybrid])) for pixel in INDEX.reshape(-1, SHAPE[2]))
    if name == "stv":
        tensors = [cp.vstack([(d @ u)[block.ravel()] for d in (dv, dh)]) for block in block_indices(edges)]
    else:
        planes = second if name == "s3ttv" else [dv @ u, dh @ u, ds @ u]
        tensors = [cp.vstack([d[band] for d in planes for band in block.T]) for block in block_indices(edges)]
    return sum(map(cp.normNuc, tensors))


@cache
def optimum(name, edges, holes, radii):
    v = observation(holes).ravel()
    valid = np.flatnonzero(~np.isnan(v))
    u, s, t = (cp.Variable(v.size) for _ in range(3))
    constraints = [
        cp.norm1(s[valid]) <= radii[0],
        cp.norm1(t[valid]) <= radii[1],
        difference_matrices(edges)[0] @ t == 0,
        cp.norm2((u + s + t)[valid] - v[valid]) <= radii[2],
        u >= 0,
        u <= 1,
    ]
    return cp.Problem(cp.Minimize(regularizer(name, u, edges)), constraints).solve(cp.CLARABEL)


def solved(cube, scene=None, **options):
    options = check_options(block_height=BLOCK[0], block_width=BLOCK[1], stride=1, **options)
    return solve(cube, options, scene or Scene(np.nanmin(cube), np.nanmax(cube)), Run())


def assert_optimal(method, name, edges="periodic", holes=False, radii=(ALPHA, BETA, EPSILON), dtype=float):
    v = observation(holes).astype(dtype)
    limits = dict(zip(("alpha", "beta", "epsilon"), radii, strict=True))
    # The paper's rule looks at u alone, which on so few samples pauses long before the constraints are met.
    stop = {"tolerance": 1e-9} if method == "reference" else {}
    parts = solved(v, method=method, regularizer=name, edges=edges, value_range=(0, 1), **limits, **stop)
    u, s, t = (
        np.zeros(SHAPE) if part is None else part for part in (parts.image, parts.sparse, parts.stripes)
    )
    best, valid = optimum(name, edges, holes, radii), ~np.isnan(v)

    assert parts.solver["converged"]
    assert regularizer(name, cp.Constant(u.ravel()), edges).value == pytest.approx(best, rel=1e-3)
    assert parts.solver["objective"][-1] == pytest.approx(best, rel=1e-3)
    assert abs(s[valid]).sum() <= radii[0] + 1e-5
    assert abs(t[valid]).sum() <= radii[1] + 1e-5
    assert np.linalg.norm((u + s + t - v)[valid]) <= radii[2] + 1e-4
    assert np.ptp(t, axis=0).max() <= 1e-4
    assert 0 <= u.min() <= u.max() <= 1


@pytest.mark.parametrize("method", ["full", "reference"])
class TestConstrained:
    @pytest.mark.parametrize("name", CONVEX)
    def test_every_convex_regularizer(self, method, name):
        assert_optimal(method, name)

    def test_mirrored_edges_and_missing_samples(self, method):
        assert_optimal(method, "s3ttv", "mirror", holes=True)

    @pytest.mark.parametrize("radii", [(0, BETA, EPSILON), (ALPHA, 0, EPSILON), (ALPHA, BETA, 0)])
    def test_a_radius_of_zero(self, method, radii):
        assert_optimal(method, "sstv", radii=radii)


def test_single_precision():
    assert_optimal("full", "s3ttv", dtype=np.float32)


def test_penalised_form():
    v, noise = observation(), np.array([0.02, 0.01, 0.03])
    stripes, sparse = np.zeros((2, *SHAPE))
    stripes[:, 1, 2], sparse[2, 3, 0] = 0.4, 0.5
    scene = Scene(v.min(), v.max(), noise=noise, start=Parts(v, stripes, sparse))
    parts = solved(v, scene, method="full", tolerance=1e-6)

    u = cp.Variable(v.size)
    weights = ((sparse == 0) / (2 * parts.solver["weight"] * noise)).ravel()
    cost = regularizer("s3ttv", u, "mirror") + weights @ (u - (v - stripes).ravel()) ** 2
    best = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    u.value = parts.image.ravel()
    assert cost.value == pytest.approx(best, rel=1e-3)
    assert parts.solver["objective"][-1] == pytest.approx(best, rel=1e-3)


def test_reference_takes_the_steps_of_algorithm_1():
    def onto_l1_ball(x, radius):
        level = ((np.sort(abs(x))[::-1].cumsum() - radius) / np.arange(1, x.size + 1)).max()
        return np.sign(x) * (abs(x) - max(level, 0)).clip(0)

    v = observation().ravel()
    dv, dh, ds = difference_matrices("periodic")
    tensors = [np.hstack([(dv @ ds)[block], (dh @ ds)[block]]) for block in block_indices("periodic")]
    operator = np.array(tensors)  # (blocks, pixels, 2 · bands, samples)
    u, s, t, y2, y3 = np.zeros((5, v.size))
    y1 = np.zeros(operator.shape[:3])
    for _ in range(40):
        u_next = np.clip(u - (np.tensordot(y1, operator, 3) + y3) / (8 * np.prod(BLOCK) + 1), 0, 1)
        s_next = onto_l1_ball(s - y3, ALPHA)
        t_next = onto_l1_ball(t - (dv.T @ y2 + y3) / 3, BETA)
        y1 += operator @ (2 * u_next - u) / 4
        left, values, right = np.linalg.svd(4 * y1, full_matrices=False)
        y1 -= left * (values - 4).clip(0)[:, None] @ right / 4
        y2 += dv @ (2 * t_next - t) / 2
        y3 += (2 * (u_next + s_next + t_next) - (u + s + t)) / 3
        y3 -= (v + (3 * y3 - v) * min(1, EPSILON / np.linalg.norm(3 * y3 - v))) / 3
        u, s, t = u_next, s_next, t_next

    radii = {"alpha": ALPHA, "beta": BETA, "epsilon": EPSILON}
    parts = solved(observation(), method="reference", value_range=(0, 1), max_iterations=40, **radii)
    result = np.reshape([parts.image, parts.sparse, parts.stripes], (3, -1))
    np.testing.assert_allclose(result, [u, s, t], atol=1e-9)

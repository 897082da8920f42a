"""The bandwidths of searches with clusters and with bounds by side, against brute force."""

import numpy as np
import pytest
from scipy.optimize import minimize

import simstudy
from simstudy.inference.bandwidths.grid import Grid
from simstudy.inference.bandwidths.profile import Profile
from simstudy.inference.bandwidths.working import working_variances
from simstudy.inference.numerics.kernels import KERNELS, TRIANGULAR, LocalPolynomial
from simstudy.inference.sample.points import YY
from simstudy.methods.bias_aware import BiasAware
from tests import dense, samples

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore::UserWarning")]


def in_pairs(correlation, pairs=500):
    """y, x and the clusters, each of which is two rows with nearly one x."""
    rng = np.random.default_rng(0)
    x = np.repeat(rng.uniform(-1, 1, pairs), 2) * rng.uniform(0.99, 1, 2 * pairs)
    x = np.where(x < 0, x, x**3)  # so that the sides' biases differ
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], pairs).ravel()
    return np.sin(2 * x) + np.where(x < 0, 0.45, 0.5) * noise, x, np.arange(x.size) // 2


def least_window(x):
    """RDHonest's reaches the third distinct value and the fourth row on each side."""
    return max(max(np.unique(one)[2], np.sort(one)[3]) for one in (-x[x < 0], x[x >= 0]))


def imbens_kalyanaraman(y, x):
    n, h1 = x.size, 1.84 * x.std(ddof=1) * x.size**-0.2
    density = np.mean(abs(x) <= h1) / (2 * h1)
    third = 6 * np.linalg.lstsq(np.column_stack([np.vander(x, 4), x >= 0]), y)[0][0]
    variance = gap = penalty = 0
    for sign, side in ((-1, x < 0), (1, x >= 0)):
        own = y[side & (abs(x) <= max(h1, least_window(x)))].var(ddof=1)
        h2 = (7200 * own / (density * third**2 * side.sum())) ** (1 / 7)
        near = side & (abs(x) <= h2)
        variance, gap = variance + own, gap + sign * 2 * np.polyfit(x[near], y[near], 2)[0]
        penalty += 2160 * own / (near.sum() * h2**4)
    return (480 * variance / (density * n * (gap**2 + penalty))) ** 0.2


def moulton(y, x, cluster):
    """Each row's variance, which is its side's, and the covariance within a cluster."""
    kernel = dense.KERNELS["triangular"](x / imbens_kalyanaraman(y, x))
    e, variances = np.zeros(x.size), np.zeros(x.size)
    for side in (x < 0, x >= 0):
        near = side & (kernel > 0)
        line = np.polyfit(x[near], y[near], 1, w=np.sqrt(kernel[near]))
        e[near] = y[near] - np.polyval(line, x[near])
        variances[side] = np.mean(e[near] ** 2)
    sizes = np.bincount(cluster[kernel > 0])
    return variances, (np.sum(np.bincount(cluster, e) ** 2) - e @ e) / (sizes @ (sizes - 1))


@pytest.mark.parametrize("support", ["continuous", "discrete", "heaped", "lopsided"])
@pytest.mark.parametrize("seed", range(3))
def test_the_working_variances_are_moulton_s(seed, support):
    y, x, _, extras = samples.with_extras(seed, support, 900)
    variances, shared = moulton(y, x, extras["clusters"])
    expected = [variances[x < 0][0], variances[x >= 0][0], shared]
    for clusters, terms in ((None, 2), (extras["clusters"], 3)):
        found = working_variances(samples.block(y, x, clusters=clusters))[YY, :terms, 0]
        assert found == pytest.approx(expected[:terms], rel=1e-7)


@pytest.mark.parametrize("criterion", ["mse", "flci"])
@pytest.mark.parametrize("seed", range(15))
def test_rdhonest_s_bandwidth_is_that_of_brute_force(seed, criterion):
    y, x, _, extras = samples.with_extras(seed, samples.SUPPORTS[seed % 5], 300)
    kernel, cluster = list(dense.KERNELS)[seed % 3], extras["clusters"] if seed % 2 else None
    below, above, shared = working_variances(samples.block(y, x, clusters=cluster))[YY, :, 0]

    def risk(h):
        a = dense.weights(x, h, kernel)
        pairs = np.sum(np.bincount(extras["clusters"], a) ** 2) - a @ a
        se = np.sqrt(a**2 @ np.where(x < 0, below, above) + shared * pairs)
        bias = dense.bias(a * np.where(x < 0, 4, 9), x)
        return np.hypot(bias, se) if criterion == "mse" else dense.cv(bias / se) * se

    keys = {"method": "rdhonest", "b_y": (4, 9), "kernel": kernel, "criterion": criterion}
    h = simstudy.estimate(y, x, clusters=cluster, **keys).bandwidth
    least = least_window(x)
    grid = dense.candidates(x, 1, kernel, 0)
    assert h >= least
    assert risk(h) <= (1 + 1e-6) * min(map(risk, grid[grid >= least]))


@pytest.mark.parametrize("correlation", [-0.7, 0.7])
@pytest.mark.parametrize("b_y", [(6, 6), (1, 12)], ids=str)
@pytest.mark.parametrize("method", ["bias_aware", "dm", "rdhonest", "dm_rdhonest"])
def test_only_rdhonest_counts_on_a_negative_covariance_within_clusters(method, b_y, correlation):
    """The fuzzy methods get a treatment that is sharp, so that the same risk applies."""
    (y, x, cluster), is_honest = in_pairs(correlation), method.endswith("rdhonest")
    variances, shared = moulton(y, x, cluster)
    assert np.sign(shared) == np.sign(correlation)
    shared = shared if is_honest else max(shared, 0)

    def risk(h):
        a = dense.weights(x, h)
        variance = a**2 @ variances + shared * (np.sum(np.bincount(cluster, a) ** 2) - a @ a)
        bias, se = dense.bias(a * np.where(x < 0, *b_y), x), np.sqrt(variance)
        return bias**2 + variance if is_honest else dense.cv(bias / se) * se

    keys = {} if is_honest else {"eta": 1}
    keys |= {"t": x >= 0, "b_t": 0} if method.startswith("dm") else {}
    found = simstudy.estimate(y, x, clusters=cluster, method=method, b_y=b_y, **keys)
    assert risk(found.bandwidth) < 1.001 * min(map(risk, np.geomspace(0.1, 1, 100)))


@pytest.mark.parametrize("method", ["bias_aware", "rdhonest"])
@pytest.mark.parametrize("extra", ["clusters", "weights"])
def test_each_side_s_bias_is_under_its_own_bound(method, extra):
    y, x, _, extras = samples.with_extras(0, "lopsided")
    keys = {"method": method, "h": 0.6, "b_y": (1, 7), extra: extras[extra]}
    found = simstudy.estimate(y, x, **keys)
    worst = found.row_weights @ (np.where(x < 0, 1, -7) * x**2 / 2)
    assert found.bias_bound == pytest.approx(abs(worst))


@pytest.mark.parametrize("c", [-1.5, 1.5])
def test_y_s_and_t_s_own_bandwidths_are_as_short_as_a_general_optimiser_finds(c):
    y, x, t = samples.fuzzy(6, "lopsided", 600)
    b_y, b_t = (2, 8), (30, 0.5)
    e_y, e_t = (dense.neighbour_residuals(m, x) for m in (y, t))

    def half_length(h):
        on_y, on_t = (dense.weights(x, one) for one in h)
        se = np.linalg.norm(on_y * e_y - c * on_t * e_t)
        bias = dense.bias(on_y * np.where(x < 0, *b_y), x)
        bias += abs(c) * dense.bias(on_t * np.where(x < 0, *b_t), x)
        return float(dense.cv(bias / se) * se)

    grid = np.linspace(0.21, 0.99, 12)
    start = min(((one, other) for one in grid for other in grid), key=half_length)
    best = minimize(half_length, start, method="Nelder-Mead", bounds=[(0.21, 0.99)] * 2).fun
    options = {"own_bandwidths": "variables", "eta": 1, "search_variance": "pointwise"}
    procedure = samples.procedure(BiasAware("ar", b_y, b_t, **options), y, x, t)
    assert samples.at(procedure, c).half_length == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("deriv", range(3))
def test_a_search_knows_the_products_of_weights_within_clusters(deriv):
    y, x, _, extras = samples.with_extras(0, "continuous", 400, 20)
    points = samples.block(y, x, clusters=(cluster := extras["clusters"])).points
    grid = Grid.between(points.sample, np.array([0.4]), np.array([0.9]), 5)
    each = [dense.weights(x, h, order=deriv + 1, deriv=deriv) for h in grid.h]
    wanted = [np.sum(np.bincount(cluster, w) ** 2) - w @ w for w in each]
    found = Profile(points, LocalPolynomial(deriv + 1, deriv, TRIANGULAR), grid).pairs()
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("order", range(4))
def test_a_search_knows_the_squared_weights(order, kernel):
    y, x, _ = samples.fuzzy(0, "continuous", 2000)
    points = samples.block(y, x).points
    grid = Grid.between(points.sample, np.array([0.2]), np.array([0.9]), 5)
    found = Profile(points, LocalPolynomial(order, 0, KERNELS[kernel]), grid).squares.sum(axis=0)
    assert found == pytest.approx([np.sum(dense.weights(x, h, kernel, order) ** 2) for h in grid.h])

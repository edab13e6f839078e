"""Central differences, against which gradients are checked."""

import jax
import numpy as np
import pytest


def assert_gradient_matches(value_and_gradient, point, step=1e-5, rtol=1e-5):
    """Compare the slope along each number in ``point``, or along a random direction of an array."""
    gradient, rng = value_and_gradient(point)[1], np.random.default_rng(0)
    leaves, tree = jax.tree.flatten(point)
    for index, slope in enumerate(jax.tree.leaves(gradient)):
        direction = leaves[index] * rng.uniform(0.5, 1, np.shape(slope))

        def moved(by, index=index, direction=direction):
            changed = [*leaves[:index], leaves[index] + by * direction, *leaves[index + 1 :]]
            return value_and_gradient(tree.unflatten(jax.tree.map(np.asarray, changed)))[0]

        assert np.isfinite(slope).all()
        expected = (moved(step) - moved(-step)) / (2 * step)
        np.testing.assert_allclose(np.sum(slope * direction), expected, rtol=rtol, atol=1e-9)
    return gradient


@pytest.fixture(autouse=True, scope="module")
def quick_compiles():
    """For a test module to import. Its programs are tiny, so optimising them only costs time."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)

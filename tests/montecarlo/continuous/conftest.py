import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply


class Chain:
    """The master equation of a few sites, from handwritten rules.

    ``rules(x, i)`` gives (new state, rate) for site i of the configuration x.
    """

    def __init__(self, states, n_sites, rules):
        self.configurations = list(itertools.product(states, repeat=n_sites))
        self.number = {x: k for k, x in enumerate(self.configurations)}
        arcs = [
            (rate, k, self.number[(*x[:i], new, *x[i + 1 :])])
            for k, x in enumerate(self.configurations)
            for i in range(n_sites)
            for new, rate in rules(x, i)
        ]
        rates, rows, columns = zip(*arcs, strict=True)
        flows = sp.csr_array((rates, (rows, columns)), shape=(len(self.number),) * 2, dtype=float)
        self.generator = flows - sp.diags_array(flows.sum(axis=1))

    def certain(self, configuration):
        return 1.0 * (np.arange(len(self.number)) == self.number[tuple(configuration)])

    def after(self, law, time):
        return expm_multiply(self.generator.T * time, law)

    def holding(self, letter):
        """Whether each site's state has this letter, as (configurations, sites)."""
        return np.array([[letter in state for state in x] for x in self.configurations])

    def quasi_stationary(self):
        alive = self.holding("I").any(axis=1)
        values, vectors = np.linalg.eig(self.generator.toarray()[np.ix_(alive, alive)].T)
        law = np.zeros(len(alive))
        law[alive] = vectors[:, values.real.argmax()].real
        return law / law.sum()


@pytest.fixture(scope="session")
def chain():
    return Chain


@pytest.fixture(scope="session")
def kite():
    """Five nodes of degrees 4, 3, 2, 2 and 1, as a matrix."""
    matrix = np.zeros((5, 5))
    for u, v in [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (1, 3)]:
        matrix[u, v] = matrix[v, u] = 1
    return matrix

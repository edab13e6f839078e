"""The node closure's equations for the built-in models, written out with dense matrices."""

import numpy as np


def escape(contacts, beta, infected):
    """q_i = prod_j (1 - beta_i r_ji p_j)."""
    return np.prod(1 - np.reshape(beta, (1, -1)) * contacts * infected[:, None], axis=0)


def sis_step(contacts, beta, mu, p, reinfection=True):
    q = escape(contacts, beta, p)
    return (1 - q) * (1 - p) + (1 - mu) * p + reinfection * mu * (1 - q) * p


def sis_course(contacts, beta, mu, p, steps, reinfection=True):
    course = [p]
    for _ in range(steps):
        course.append(sis_step(contacts, beta, mu, course[-1], reinfection))
    return np.array(course)


def seir_step(contacts, beta, mu, onset, s, e, i, r):
    q = escape(contacts, beta, i)
    return s * q, s * (1 - q) + e * (1 - onset), e * onset + i * (1 - mu), r + i * mu


def supra_matrix(layers, beta, gamma):
    """Chances of transmission between replicas, sender by receiver."""
    count, size = len(layers), len(layers[0])
    beta, gamma = np.broadcast_to(beta, count), np.broadcast_to(gamma, count)
    return np.block(
        [
            [beta[a] * layers[a] if a == b else gamma[a] * np.eye(size) for b in range(count)]
            for a in range(count)
        ]
    )

"""Eigenvalues and linear systems on sparse networks, against dense algebra and closed forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

from networks_of_towns import KINDS, network
from stochepi._system import perron, solver
from stochepi._system.generation_radius import generation_radius
from stochepi._system.networks import downstream, largest_real_part, spectral_radius


@pytest.fixture(autouse=True)
def _no_network_is_small(monkeypatch):
    monkeypatch.setattr(solver, "_ALWAYS_NARROW", 0)


def dense_radius(matrix):
    return np.linalg.eigvals(matrix).real.max()


@pytest.mark.parametrize("kind", KINDS)
def test_the_radius_and_a_solution_are_the_dense_ones(kind):
    links = network(kind, 240)
    radius = dense_radius(links.toarray())
    assert spectral_radius(links) == pytest.approx(radius, rel=1e-10)
    system, right = sparse.csr_array(1.001 * radius * sparse.identity(240) - links), np.ones(240)
    found = solver.Solver("x").solve(system, right)
    expected = np.linalg.solve(system.toarray(), right)
    np.testing.assert_allclose(found, expected, atol=1e-6 * expected.max())


def test_closed_forms_hold_where_general_eigensolvers_fail():
    n = 2500
    # The mode of a chain with a drift spans over a thousand powers of ten.
    drifting = sparse.diags([1.0, 0.1], [-1, 1], (n, n), format="csr")
    expected = 2 * 0.1**0.5 * np.cos(np.pi / (n + 1))
    assert spectral_radius(drifting) == pytest.approx(expected, rel=1e-11)
    # All the eigenvalues of a one-way ring have the same size.
    weights, towns = np.random.default_rng(1).uniform(0.1, 3, n), np.arange(n)
    ring = sparse.csr_array((weights, (towns, (towns + 1) % n)))
    assert spectral_radius(ring) == pytest.approx(np.exp(np.log(weights).mean()), rel=1e-11)
    path = sparse.diags([1.0, 1.0], [-1, 1], (50, 50))
    lattice = sparse.csr_array(sparse.kronsum(path, path))
    assert spectral_radius(lattice) == pytest.approx(4 * np.cos(np.pi / 51), rel=1e-11)
    assert spectral_radius((network("star", n) > 0) * 1.0) == pytest.approx((n - 1) ** 0.5, 1e-11)
    assert spectral_radius(sparse.diags([1.0], [-1], (n, n), format="csr")) == 0


def test_a_wrong_answer_from_arpack_is_not_believed(monkeypatch):
    links, calls = network("stay at home", 240), []

    def wrong(matrix, *_, **__):
        calls.append(1)
        return np.array([0.5]), np.random.default_rng(1).normal(size=(matrix.shape[0], 1))

    monkeypatch.setattr(linalg, "eigs", wrong)
    assert spectral_radius(links) == pytest.approx(dense_radius(links.toarray()), rel=1e-10)
    assert calls


def test_what_cannot_be_verified_is_refused(monkeypatch):
    monkeypatch.setattr(perron, "_by_shifts", lambda *_, **__: None)
    with pytest.raises(ValueError, match=r"which is between .* verified accuracy"):
        spectral_radius(network("lattice", 900))
    singular = sparse.diags(np.arange(9.0), format="csr")
    with pytest.raises(ValueError, match="the answer could not be found"):
        solver.Solver("the answer").solve(singular, np.ones(9))


def test_negative_feedback_is_not_taken_for_instability():
    swings = sparse.csr_array([[-0.1, -1.0], [1.0, -0.1]])
    assert largest_real_part(swings) == pytest.approx(-0.1)
    with pytest.raises(ValueError, match="stability"):
        largest_real_part(sparse.csr_array(sparse.kron(sparse.identity(2500), swings)))


def test_cases_that_travel_or_never_end():
    new_cases, travel = network("random", 100), network("lattice", 100)
    closed = sparse.csr_array(sparse.diags(travel.sum(axis=0)) - travel)
    passage = sparse.csr_array(closed + sparse.diags(np.linspace(0.1, 1, 100)))
    expected = dense_radius(new_cases @ np.linalg.inv(passage.toarray()))
    assert generation_radius(new_cases, passage, 100) == pytest.approx(expected, rel=1e-9)
    assert generation_radius(new_cases, closed, 100) == np.inf


def test_links_lead_from_columns_to_rows():
    chain = sparse.diags([1.0], [-1], (9, 9), format="csr")
    assert downstream(chain, np.array([6])).tolist() == [6, 7, 8]

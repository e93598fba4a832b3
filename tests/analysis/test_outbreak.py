"""The chance, the size and the course of an outbreak."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, sparse

import stochepi as se
from cases import ROOT, SISV, assert_same_bits
from stochepi import Flow
from true_laws import assert_has_law, assert_has_mean, jump_chain_sizes, sir

TOWN = se.SIR(r0=1.5, infectious_period=3, population=10_000)


def attack_rate(r0):
    return optimize.brentq(lambda z: 1 - z - np.exp(-r0 * z), 1e-6, 1)


def chance(r0, cases, stages=1):
    return (
        1 - optimize.brentq(lambda q: (1 + r0 * (1 - q) / stages) ** -stages - q, 0, 0.999) ** cases
    )


@pytest.mark.parametrize("scheme", ["exact", "binomial"])
@pytest.mark.parametrize(("stages", "known"), [(1, 0.703704), (2, 0.809863)])
def test_three_cases_in_a_town(stages, known, scheme):
    found = TOWN.replace(stages={"I": stages}).outbreak({"I": 3}, scheme=scheme, rng=1)
    assert (
        found.probability == pytest.approx(chance(1.5, 3, stages)) == pytest.approx(known, abs=1e-6)
    )
    assert found.attack_rate == pytest.approx(attack_rate(1.5)) == pytest.approx(0.582812, abs=1e-6)
    assert found.threshold == pytest.approx(2500 * found.attack_rate)
    assert_has_mean(found.took_off, known)
    assert found.size[found.took_off].mean() == pytest.approx(5828, rel=0.015)
    assert found.size.min() == 3
    assert not found.censored.any()
    assert (found.peak_time < found.duration).all()
    assert (found.peak <= found.size).all()


def test_sizes_have_the_true_law_and_overlap_draws_a_warning():
    with pytest.warns(se.StochepiWarning, match="overlap"):
        found = sir(1.2, 200).outbreak({"S": 199, "I": 1}, paths=20_000, rng=1)
    assert_has_law(found.size, jump_chain_sizes(1.2, 200, 1))
    assert (found.probability, found.scheme) == (pytest.approx(1 / 6), "exact")


def test_groups_against_the_fixed_points():
    contacts, people = np.array([[6, 3, 0.5], [2, 4, 1], [1, 3, 2]]), np.array([4e3, 6e3, 2e3])
    per_head = 1.8 * contacts / np.linalg.eigvals(contacts).real.max()
    z = p = np.ones(3)
    for _ in range(300):
        z = 1 - np.exp(-per_head @ z)
        p = 1 - 1 / (1 + (people * p) @ per_head / people)
    model = se.SEIR(
        r0=1.8, latent_period=1, infectious_period=2, population=people, contacts=contacts
    )
    found = model.outbreak({"E": {2: 1}, "I": {0: 1}}, paths=400, rng=1)
    np.testing.assert_allclose(found.attack_rate_by_group, z, rtol=1e-6)
    assert found.probability == pytest.approx(1 - (1 - p[0]) * (1 - p[2]))
    assert_has_mean(found.took_off, found.probability)
    assert f"infects {z @ people / people.sum():.1%}" in str(model.analyze()).splitlines()[0]


def test_japan():
    folder = ROOT.parent / "shared" / "contacts"
    if not folder.is_dir():
        pytest.skip("the matrices of Mistry et al. are not at hand")
    contacts = se.read_contacts(folder / "mistry_japan_18.csv")
    model = TOWN.replace(
        contacts=contacts, population=se.read_population(folder / "mistry_japan_18_pop.csv")
    )
    for group, known in ((0, 0.232155), (2, 0.422365), (17, 0.141244)):
        found = model.outbreak({"I": {group: 1}}, t_end=1, paths=1, rng=1)
        assert found.probability == pytest.approx(known, abs=1e-6)
    assert found.attack_rate == pytest.approx(0.492701, abs=1e-6)
    np.testing.assert_allclose(
        found.attack_rate_by_group[[0, 2, 17]], [0.411, 0.715061, 0.251689], atol=1e-6
    )


def test_a_large_network_and_the_groups_that_it_cannot_reach():
    ring = sparse.csr_array(np.roll(np.eye(5), 1, axis=0) + np.eye(5))
    model = TOWN.replace(contacts=sparse.block_diag([ring] * 90), population=[1e4] * 450, r0=2)
    found = model.outbreak({"I": {0: 1}}, t_end=1, paths=1, rng=1)
    assert found.probability == pytest.approx(0.5)
    np.testing.assert_allclose(
        found.attack_rate_by_group, [attack_rate(2)] * 5 + [0] * 445, atol=1e-6
    )


def test_a_shed_pathogen_is_not_a_case():
    flows = [
        Flow("S", "I", "0.2*S*W/3000"),
        Flow("I", "R", "I"),
        Flow(None, "W", "10*I", new_cases=False),
        Flow("W", None, "W"),
    ]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I", "W"])
    found = model.outbreak({"S": 2999, "I": 1}, paths=600, rng=1)
    p = optimize.brentq(lambda p: 1 - 1 / (1 + 10 * (1 - 1 / (1 + 0.2 * p))) - p, 1e-6, 1)
    assert (found.probability, found.attack_rate) == pytest.approx((p, attack_rate(2)))
    assert_has_mean(found.took_off, p)
    assert found.size.max() <= 3000


def test_a_delay_changes_neither_the_chance_nor_the_size():
    flows = [Flow("S", "I", "2*S*delay(I, 3)/5000"), Flow("I", "R", "I")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"])
    found = model.outbreak({"S": 4999, "I": 1}, paths=400, rng=1)
    assert (found.probability, found.attack_rate) == pytest.approx((0.5, attack_rate(2)))
    assert_has_mean(found.took_off, 0.5)
    assert found.size[found.took_off].mean() == pytest.approx(5000 * attack_rate(2), rel=0.02)


ENDLESS = {
    "births": TOWN.replace(lifespan=500),
    "become susceptible": TOWN.replace(immune_period=50),
    "from outside": TOWN.replace(imports=0.01),
    "births replace": SISV.replace(
        noise=0, recruitment=4000, vaccinated_at_birth=0, vaccination=0, transmission=9e-5
    ),
}


@pytest.mark.parametrize(("reason", "model"), ENDLESS.items(), ids=ENDLESS)
def test_an_infection_that_may_never_end(reason, model):
    with pytest.raises(ValueError, match=f"t_end must be given.*{reason}"):
        model.outbreak({"I": 3})
    found = model.outbreak({"I": 3}, t_end=80, paths=64, rng=1)
    imported = 0.8 if reason == "from outside" else 0
    assert found.probability == pytest.approx(1 - (2 / 3) ** 3 * np.exp(-imported / 3))
    assert found.attack_rate == pytest.approx(attack_rate(1.5), abs=1e-5)
    assert found.censored[found.took_off].mean() > 0.8
    assert "still going at 80" in str(found)
    assert "first wave" in str(found)


def test_below_the_threshold_nothing_takes_off():
    found = TOWN.replace(r0=0.8).outbreak({"I": 3}, paths=5000, rng=1)
    assert (found.probability, found.attack_rate, found.took_off.sum()) == (0, 0, 0)
    assert_has_mean(found.size, 15, slack=0.2)
    assert "cannot start a large outbreak" in str(found)
    assert "no large outbreak" in str(TOWN.replace(r0=0.8).analyze())


def test_rates_that_change_while_cases_are_few():
    """One case lives through R = 0.5 for three days, and then meets R = 3."""
    model = TOWN.replace(r0=se.Schedule.steps({"2025-01-01": 0.5, "2025-01-09": 3}))
    found = model.outbreak({"I": 1}, t_start="2025-01-06", paths=2000, rng=1)
    # Kendall's formula for a birth and death process.
    expected = 1 / (1 + 2 * np.expm1(0.5) + np.exp(0.5) / 2)
    assert found.probability == pytest.approx(expected, rel=1e-3)
    assert_has_mean(found.took_off, expected)
    assert found.attack_rate == pytest.approx(attack_rate(3), rel=1e-3)
    assert found.peak_date[found.took_off].min() > np.datetime64("2025-01-09")


def test_vaccination_under_way_lowers_the_attack_rate():
    flows = [*sir(2, 1).flows, Flow("S", "V", "0.03*S")]
    model = se.CustomModel(flows=flows, parameters={"beta": 2, "N": 20_000}, infected=["I"])
    found = model.outbreak({"S": 19_970, "I": 30}, paths=200, rng=1)
    assert found.attack_rate == pytest.approx(found.size.mean() / 20_000, rel=0.02)


@pytest.mark.parametrize(
    "flow",
    [
        Flow("S", "V", "10"),
        Flow("I", "Q", "(3 if I > 50 else 0)*I"),
        Flow("S", "I", "0.001*S*sqrt(I)/40"),
    ],
)
def test_equations_that_cannot_be_solved_leave_it_to_the_paths(flow):
    model = se.CustomModel(
        flows=[*sir(2, 1).flows, flow], parameters={"beta": 2, "N": 2000}, infected=["I"]
    )
    found = model.outbreak({"S": 1990, "I": 10}, paths=200, rng=1)
    assert found.attack_rate == pytest.approx(found.size[found.took_off].mean() / 2000, rel=0.03)
    assert_has_mean(found.took_off, found.probability, slack=0.01)


def test_cases_that_must_last_until_the_season():
    r0 = se.Schedule.seasonal(1.5, 0.5, period=365, peak=180)
    found = se.SIR(r0=r0, infectious_period=4, population=2000).outbreak(
        {"I": 20}, threshold=400, rng=1
    )
    assert found.probability == found.took_off.mean() > 0.08
    assert "No formula fits" in str(found)


def test_imports_alone_start_an_outbreak():
    found = TOWN.replace(imports=0.02).outbreak({"I": 0}, t_end=300, paths=100, rng=1)
    assert (found.probability, found.attack_rate) == pytest.approx(
        (1 - np.exp(-2), attack_rate(1.5)), abs=1e-5
    )


def test_vectors_are_not_counted_as_people():
    flows = [
        Flow("S", "I", "0.2*S*Y/1000"),
        Flow("I", "R", "0.2*I"),
        Flow("X", "Y", "0.2*X*I/1000"),
    ]
    flows += [Flow(None, "X", "200"), Flow("X", None, "0.1*X"), Flow("Y", None, "0.1*Y")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I", "Y"])
    found = model.outbreak({"S": 997, "I": 3, "X": 2000}, paths=60, rng=1)
    assert found.attack_rate == pytest.approx(found.size[found.took_off].mean() / 1000, rel=0.01)
    assert "count those in S, I, R." in str(found)


def test_the_default_scheme_is_exact_while_that_is_quick():
    assert TOWN.outbreak({"I": 3}, paths=10, rng=1).scheme == "exact"
    assert TOWN.replace(population=1e9).outbreak({"I": 3}, paths=10, rng=1).scheme == "binomial"


def test_it_saves_prints_and_plots(tmp_path):
    model = se.SIR(
        r0=2, infectious_period=1, population={"<a>": 500, "b": 500}, contacts=np.ones((2, 2))
    )
    found = model.outbreak({"I": {"b": 1}}, t_start="2025-01-06", paths=100)
    found.save(tmp_path / "outbreak")
    again = model.outbreak({"I": {"b": 1}}, t_start="2025-01-06", paths=100, rng=found.seed)
    for copy in (se.load(tmp_path / "outbreak"), pickle.loads(pickle.dumps(found)), again):
        assert str(copy) == str(found)
        assert_same_bits(copy.duration, found.duration)
    assert "&lt;a&gt;: 79.7%" in found._repr_html_()
    assert found.to_pandas()["took_off"].sum() == found.took_off.sum()
    plt.switch_backend("agg")
    assert sum(
        patch.get_data().values.sum() - patch.get_data().baseline.sum()
        for patch in found.plot().patches
    ) == pytest.approx(100)
    plt.close("all")


@pytest.mark.parametrize(
    ("model", "initial", "options", "message"),
    [
        (TOWN, {"I": 0}, {}, "must have a case in I"),
        (TOWN, {"I": 2.5}, {}, "whole numbers"),
        (TOWN, {"I": 20_000}, {}, "no more people than the population"),
        (TOWN, {"I": [1, 2]}, {}, "one state"),
        (TOWN, {"I": 1}, {"scheme": "positive"}, "'binomial', 'exact'"),
        (sir(2, 100), {"I": 1}, {}, "must give the susceptibles too"),
        (SISV, {"S": 9, "I": 1}, {"t_end": 1}, "Brownian"),
    ],
)
def test_bad_requests(model, initial, options, message):
    with pytest.raises(ValueError, match=message):
        model.outbreak(initial, **options)

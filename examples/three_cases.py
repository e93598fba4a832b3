"""Three cases arrive in a town. How likely is an outbreak, how large, when, and at which ages?"""

import argparse

import matplotlib.pyplot as plt

import stochepi as se

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("figure", nargs="?", default="three_cases.png", help="where to save the figure")
arguments = parser.parse_args()

# The town is made up. For a real one, use se.read_contacts and se.read_population.
population = {"0-4": 2000, "5-17": 6000, "18-39": 11_000, "40-64": 12_000, "65+": 7000}
contacts = [
    [2.0, 1.2, 2.2, 1.2, 0.35],
    [0.4, 9.0, 2.2, 2.4, 0.35],
    [0.4, 1.2, 5.5, 3.6, 0.70],
    [0.2, 1.2, 3.3, 4.5, 1.05],
    [0.1, 0.3, 1.1, 1.8, 2.00],
]
flu = se.SEIR(
    r0=1.5, latent_period=2, infectious_period=3, population=population, contacts=contacts
)
first_cases, arrival = {"I": {"5-17": 3}}, "2025-01-06"

outbreak = flu.outbreak(first_cases, t_start=arrival, rng=1)
print(outbreak)

run = flu.simulate(
    first_cases,
    "2025-07-07",
    t_start=arrival,
    scheme="exact",
    paths=30,
    times="weekly",
    outputs={"weekly cases": "total(flow(E, I))"},
    rng=1,
)

figure, (size, timing, ages) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
outbreak.plot(ax=size)
size.set_title("How likely, and how large")
run.plot("weekly cases", count=30, ax=timing)
timing.set_title("When")
ages.bar(flu.labels, 100 * outbreak.attack_rate_by_group, color="#D55E00")
ages.set(title="Among which ages", xlabel="Age", ylabel="Infected in a large outbreak (%)")
figure.savefig(arguments.figure, dpi=100)
print(f"Saved {arguments.figure}")

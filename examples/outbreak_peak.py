"""The size and day of an outbreak's peak in an age-structured population, with 95% intervals.

Give it two files, or none for a made-up country.
"""

import argparse

import numpy as np

import stochepi as se

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("contacts", nargs="?", help="daily contacts of one person in each row's group")
parser.add_argument("population", nargs="?", help="the size of each group")
arguments = parser.parse_args()

if arguments.population:
    contacts, sizes = se.read_contacts(arguments.contacts), se.read_population(arguments.population)
elif arguments.contacts:
    parser.error("give both files: contacts and population")
else:
    print("This country and its contacts are made up. Give two files for a real one.")
    ages = ("0-19", "20-64", "65+")
    contacts = se.Contacts([[8.0, 4.5, 0.5], [1.5, 8.0, 1.0], [0.5, 3.0, 2.0]], ages)
    sizes = se.Population([1e6, 3e6, 1e6], ages)

model = se.MultiGroupSEIR.from_contacts(
    contacts,
    sizes,
    r0=2.5,
    death=1 / (80 * 365),
    progression=1 / 3,
    recovery=1 / 5,
    noise_e=0.1,
    noise_i=0.1,
)
population = model.population
infectious = 100 * population / population.sum()
start = {"S": population - infectious, "E": 0, "I": infectious}
run = model.simulate(start, t_end=365, paths=1000, times=np.arange(366), rng=1)

total = run["I"].sum(axis=-1)
size = np.quantile(total.max(axis=1), [0.5, 0.025, 0.975])
day = np.quantile(run.t[total.argmax(axis=1)], [0.5, 0.025, 0.975])

print(f"{len(population)} groups, {population.sum():,.0f} people, R0 = {model.r0:.2f}")
print(f"{run.paths:,} paths of one year at dt = {run.dt:g}, on the {se.INSTRUCTION_SET} build")
print("Peak size: {:,.0f} infectious (95% of paths: {:,.0f} to {:,.0f})".format(*size))
print("Peak day:  {:.0f} (95% of paths: {:.0f} to {:.0f})".format(*day))

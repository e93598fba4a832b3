"""An age-structured outbreak with and without closing schools, on the same random numbers.

Give it three files, or none for a made-up country.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import stochepi as se

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "contacts", nargs="?", help="all daily contacts of one person in each row's group"
)
parser.add_argument("population", nargs="?", help="the size of each group, or of finer ages")
parser.add_argument("school", nargs="?", help="the part of those contacts that is made at school")
parser.add_argument(
    "--ages", type=float, nargs="+", help="where the age bands start, if unlabelled"
)
parser.add_argument("--closed", type=float, nargs=2, default=(60, 200), metavar=("FROM", "TO"))
parser.add_argument("--figure", default="school_closure.png")
arguments = parser.parse_args()

if arguments.school:
    contacts, school = se.read_contacts(arguments.contacts), se.read_contacts(arguments.school)
    population = se.read_population(arguments.population)
elif arguments.contacts or arguments.ages:
    parser.error("give all three files: contacts, population and school")
else:
    print("This country and its contacts are made up. Give three files for a real one.")
    ages = ("0-4", "5-17", "18-39", "40-64", "65+")
    population = se.Population(np.array([2, 6, 11, 12, 7]) * 1e5, ages)
    elsewhere = np.array([
        [1.0, 1.2, 2.2, 1.2, 0.35],
        [0.4, 3.0, 1.65, 1.8, 0.35],
        [0.4, 0.9, 5.5, 3.6, 0.70],
        [0.2, 0.9, 3.3, 4.5, 1.05],
        [0.1, 0.3, 1.1, 1.8, 2.00],
    ])  # fmt: skip
    in_class = np.array([
        [1.0, 0.0, 0.0, 0.0, 0.0],
        [0.0, 6.0, 0.55, 0.6, 0.0],
        [0.0, 0.3, 0.0, 0.0, 0.0],
        [0.0, 0.3, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0],
    ])  # fmt: skip
    contacts, school = se.Contacts(elsewhere + in_class, ages), se.Contacts(in_class, ages)
if school.shape != contacts.shape:
    parser.error(f"the matrices have {len(contacts)} and {len(school)} groups")
if excess := int((school.values > contacts.values * (1 + 1e-6)).sum()):
    print(f"In {excess} cells school contacts exceed all contacts; they are capped.")

model = se.MultiGroupSEIR.from_contacts(
    contacts, population, labels=arguments.ages, r0=2.0, death=0,
    progression=1 / 3, recovery=1 / 5, noise_e=0.1, noise_i=0.1,
)  # fmt: skip
at_school = np.minimum(school.values / np.maximum(contacts.values, 1e-300), 1)
term, holiday = model.transmission, model.transmission * (1 - at_school)
closure = se.Schedule.steps([-1, *arguments.closed], [term, holiday, term])

seeds = 1e-6 * model.population
run = model.simulate(
    {"S": model.population - seeds, "E": 0, "I": seeds}, t_end=365, paths=500, rng=1,
    times=np.arange(0, 366, 2.5), dt=0.5,
    sweep={"transmission": {"schools open": term, "schools closed": closure}},
    measures={"peak": se.measures.Peak("I"), "day": se.measures.PeakTime("I")},
)  # fmt: skip

print(f"R0 is {model.r0:.2f}, and {model.replace(transmission=holiday).r0:.2f} with schools closed")
peak, day = run.measures["peak"], run.measures["day"]
lower, later = 100 * (1 - peak[1] / peak[0]), day[1] - day[0]
for text, change in (("% lower", lower), (" days later", later)):
    middle, low, high = np.quantile(change, [0.5, 0.025, 0.975])
    print(f"The peak is {middle:.1f}{text} (95% of paths: {low:.1f} to {high:.1f})")

page = Figure(figsize=(9, 3.6), layout="constrained")
left, right = page.subplots(1, 2, width_ratios=(3, 2))
left.axvspan(*arguments.closed, ymax=0.85, color="0.93", lw=0, zorder=0)
se.plot.fan(run, "I", ax=left).set(xlabel="Day (grey: closure)", ylabel="People infectious")
right.hist(lower, 30, color="0.4", alpha=0.55)
right.set(xlabel="Fall in the peak, path by path (%)", ylabel="Paths")
page.savefig(arguments.figure, dpi=200)
print(f"Saved {arguments.figure}")

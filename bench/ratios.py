"""Prints the library's speed and memory as ratios from one run. Keep the machine otherwise idle."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("OPENBLAS_CORETYPE", None)

import argparse
from pathlib import Path

import against_peers
import fitting
import networks
import own_costs
import random_rates
import stochepi as se
import to_the_answer
import whole_people
from against_release import against_release
from timing import processor

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sections", nargs="*", help="run only the sections with these names")
parser.add_argument("--contacts", type=Path, help="a folder with the Japanese contact matrices")
parser.add_argument("--cases", type=Path, help="a file with the weekly measles cases of Consett")
parser.add_argument("--release", default="55151b4", help="the commit to compare this one with")
parser.add_argument("--figure", type=Path, default=Path("build/error_against_time.png"))
arguments = parser.parse_args()

SECTIONS = {
    "answer": to_the_answer.to_the_answer,
    "figure": lambda: to_the_answer.draw(arguments.figure),
    "release": lambda: against_release(arguments.release),
    "models": against_peers.models,
    "threads": against_peers.threads,
    "groups": lambda: against_peers.groups(arguments.contacts),
    "one-path": against_peers.one_path,
    "custom": against_peers.custom_model,
    "libraries": against_peers.libraries,
    "binomial": lambda: whole_people.binomial(arguments.contacts),
    "exact": whole_people.exact,
    "whole-costs": whole_people.costs,
    "processes": random_rates.processes,
    "filters": lambda: fitting.filters(arguments.cases),
    "long-series": fitting.long_series,
    "costs": own_costs.costs,
    "scaling": own_costs.scaling,
    "networks": networks.analysis,
    "network-memory": networks.memory,
    "large-runs": own_costs.large_runs,
    "memory": own_costs.memory,
}
if unknown := set(arguments.sections) - set(SECTIONS):
    parser.error(f"the sections are {', '.join(SECTIONS)}; got {', '.join(unknown)}")

print(f"{processor()}, {se.INSTRUCTION_SET} build\n")
print("| Work | Against | Result |\n|---|---|---|")
for name in arguments.sections or SECTIONS:
    for row in SECTIONS[name]():
        print(f"| {' | '.join(row)} |", flush=True)

"""Prints the library's speed and memory as ratios from one run. Keep the machine otherwise idle."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import stochepi as se
from memory import peak_megabytes
from timing import check_agreement, interleaved, processor, ratio
from workloads import PAPERS, PATHS, SISV, STEPS

print(f"{processor()}, {se.INSTRUCTION_SET} build; {PATHS:,} paths x {STEPS:,} steps\n")
print("| Model | Scheme | ns per path-step | Faster than NumPy | Default scheme's cost |")
print("|---|---|---|---|---|")
for name, work in PAPERS.items():
    check_agreement(name, work.ours(), work.numpy())
    t = interleaved(
        5, ours=work.ours, numpy=work.numpy, default=partial(work.ours, scheme="positive")
    )
    print(
        f"| {name} | {work.scheme} | {t['ours'].min() / PATHS / STEPS * 1e9:.1f} "
        f"| {ratio(t['numpy'], t['ours']):.1f}x | {ratio(t['default'], t['ours']):.1f}x |"
    )

t = interleaved(21, one=SISV.ours, two=partial(SISV.ours, workers=2))
print(f"\nSISV on two threads: {ratio(t['one'], t['two']):.2f}x one thread")
output = PATHS * 1001 * 3 * 8 / 1e6
whole, added = peak_megabytes("SISV.ours(times=None, workers=2)")
print(
    f"Peak memory beyond {output:.0f} MB of output: {added - output:.0f} MB in the call, "
    f"{whole - output:.0f} MB in the process"
)

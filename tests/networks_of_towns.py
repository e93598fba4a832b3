"""Sparse networks of the shapes that trouble one numerical method or another."""

import numpy as np
from scipy import sparse

KINDS = ("lattice", "random", "reducible", "star", "hotspot", "stay at home", "core and tail")


def network(kind, n):
    generator, towns = np.random.default_rng(0), np.arange(n)

    def links(into, out_of):
        return sparse.csr_array((generator.uniform(0.5, 1.5, len(into)), (into, out_of)), (n, n))

    def both_ways(one, other):
        return links(one, other) + links(other, one)

    def at_random(count, among=n):
        return links(*generator.integers(among, size=(2, count)))

    width, half = round(n**0.5), n // 2
    lattice = both_ways(towns[1:], towns[:-1]) + both_ways(towns[width:], towns[:-width])
    match kind:
        case "lattice":
            return lattice
        case "random":
            return at_random(8 * n)
        case "reducible":
            return at_random(round(1.4 * n))
        case "star":
            return both_ways(towns[1:], 0 * towns[1:])
        case "hotspot":
            chain = both_ways(towns[1:], towns[:-1])
            return sparse.csr_array(sparse.diags(np.where(towns < 6, 1, 0.1)) @ chain)
        case "stay at home":
            return links(towns, towns) + 1e-3 * at_random(8 * n)
    return at_random(8 * half, half) + both_ways(towns[half:], towns[half - 1 : -1])

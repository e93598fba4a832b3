"""Families of random models whose invasion rate is known from outside the library.

Every infected compartment loses its people at the rate k, which takes k from the invasion rate. A
family gives its model as a function of k, the rate at k = 0, and that rate's own error.
"""

import math

import numpy as np
from scipy import stats

import stochepi as se
from audit import true_rates
from stochepi import Flow, Process, Pulse, Schedule

PATHS, STEPS = 1500, 2500  # of a plain long run
BIRTHS = [Flow(None, "S", "mu"), Flow("S", None, "mu*S")]
LOGISTIC = [Flow(None, "S", "b*S"), Flow("S", None, "(b - r)*S + r*S**2")]
CONTACT = {"S": lambda s: s, "S/(1 + 2*S)": lambda s: s / (1 + 2 * s), "sqrt(S)": np.sqrt}


def spread(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def one_stage(hosts, incidence, noise=None, on_incidence=None, pulses=(), **parameters):
    flows = [*hosts, Flow("S", "I", incidence, noise=on_incidence), Flow("I", None, "k*I")]
    return lambda k: se.CustomModel(
        flows=flows,
        noise=noise or {},
        parameters=parameters | {"k": k},
        pulses=pulses,
        infected=["I"],
    )


def two_stages(hosts, incidence, noise=None, pulses=(), **parameters):
    flows = [*hosts, Flow("S", "E", incidence), Flow("E", "I", "a*E")]
    flows += [Flow("E", None, "k*E"), Flow("I", None, "k*I")]
    return lambda k: se.CustomModel(
        flows=flows,
        noise=noise or {},
        parameters=parameters | {"k": k},
        pulses=pulses,
        infected=["E", "I"],
    )


def gamma_hosts(rng, largest_noise):
    """Draw r and s for dS = rS(1 - S)dt + sS dB, and give its stationary law."""
    r, share = spread(rng, 0.05, 1), rng.uniform(0.05, largest_noise)
    return r, math.sqrt(2 * r * share), stats.gamma(1 / share - 1, scale=share)


def logistic_hosts(rng):
    (r, s, law), beta, contact = gamma_hosts(rng, 0.7), spread(rng, 0.3, 3), pick(rng, CONTACT)
    values = {"b": r * spread(rng, 1, 20), "r": r, "s": s, "beta": beta}
    model = one_stage(LOGISTIC, f"beta*I*{contact}", {"S": "s*S", "I": "0.2*I"}, **values)
    return model, beta * true_rates.mean_under(law, CONTACT[contact]) - 0.02, 0.0


def logistic_hosts_two_stages(rng):
    (r, s, law), beta, a = gamma_hosts(rng, 0.5), spread(rng, 0.3, 2), spread(rng, 0.2, 1)
    dt = 0.1 / max(r, a, beta)
    sizes = [law.rvs(PATHS, random_state=rng)]
    for kick in rng.normal(-(s**2) * dt / 2, s * math.sqrt(dt), (STEPS, PATHS)):
        halfway = 1 / (1 + (1 / sizes[-1] - 1) * math.exp(-r * dt / 2)) * np.exp(kick)
        sizes.append(1 / (1 + (1 / halfway - 1) * math.exp(-r * dt / 2)))
    values = {"b": r * spread(rng, 1, 5), "r": r, "s": s, "beta": beta, "a": a}
    model = two_stages(LOGISTIC, "beta*S*I", {"S": "s*S"}, **values)
    transmission = stats.gamma(*law.args, scale=beta * law.kwds["scale"])
    return model, *true_rates.long_run(beta * np.array(sizes), transmission, a, dt)


def heavy_tail(rng):
    """The susceptibles have a mean, but often no variance."""
    mu, beta, contact = spread(rng, 0.003, 0.3), spread(rng, 0.3, 3), pick(rng, CONTACT)
    s = math.sqrt(2 * mu * spread(rng, 0.3, 5))
    law = stats.invgamma(1 + 2 * mu / s**2, scale=2 * mu / s**2)
    rate = beta * true_rates.mean_under(law, CONTACT[contact])
    if rng.random() < 0.5:
        return one_stage(BIRTHS, f"beta*I*{contact}", {"S": "s*S"}, mu=mu, s=s, beta=beta), rate, 0
    values = {"mu": mu, "s": s, "beta": beta, "a": spread(rng, 0.1, 2)}
    return two_stages(BIRTHS, f"beta*(E + I)*{contact}", {"S": "s*S"}, **values), rate, 0.0


def heavy_tail_with_latency(rng):
    mu, beta, a = spread(rng, 0.05, 0.3), spread(rng, 0.3, 1), spread(rng, 0.2, 1)
    s, dt = math.sqrt(2 * mu * spread(rng, 0.3, 2)), 0.1 / max(a, beta)
    law = stats.invgamma(1 + 2 * mu / s**2, scale=beta * 2 * mu / s**2)  # of beta*S
    sizes = [law.rvs(PATHS, random_state=rng) / beta]
    for kick in rng.normal(-(mu + s**2 / 2) * dt, s * math.sqrt(dt), (STEPS, PATHS)):
        sizes.append((sizes[-1] + mu * dt / 2) * np.exp(kick) + mu * dt / 2)
    model = two_stages(BIRTHS, "beta*S*I", {"S": "s*S"}, mu=mu, s=s, beta=beta, a=a)
    return model, *true_rates.long_run(beta * np.array(sizes), law, a, dt)


def short_campaign(rng):
    """Vaccinate for between an hour and a fortnight of each year."""
    mu, beta, length = spread(rng, 0.02, 0.5), spread(rng, 30, 400), spread(rng, 1e-4, 0.04)
    start, intensity = rng.uniform(0.01, 0.9), spread(rng, 0.05, 2) / length
    campaign = Schedule.steps([0, start, start + length], [0, intensity, 0], period=1)
    hosts = [*BIRTHS, Flow("S", None, "v*S")]
    rate = beta * true_rates.mean_susceptible(mu, [(length, intensity), (1 - length, 0)])
    return one_stage(hosts, "beta*S*I", mu=mu, beta=beta, v=campaign), rate, 0.0


def short_gathering(rng):
    """Transmission leaps for a short part of each period."""
    beta, a, period = spread(rng, 0.2, 1), spread(rng, 0.2, 1), pick(rng, [7, 30, 365])
    length = period * spread(rng, 0.001, 0.05)
    start, peak = period * rng.uniform(0.01, 0.9), beta + spread(rng, 0.5, 10) / length
    schedule = Schedule.steps([0, start, start + length], [beta, peak, beta], period=period)
    pieces = [(period - length, [[-a, beta], [a, 0]]), (length, [[-a, peak], [a, 0]])]
    model = two_stages(BIRTHS, "beta*S*I", mu=0.02, beta=schedule, a=a)
    return model, true_rates.floquet_of_steps(pieces), 0.0


def seasonal_hosts(rng):
    """Logistic hosts whose crowding follows the seasons; 1/S then has a linear equation."""
    r, beta, a = spread(rng, 0.05, 1), spread(rng, 0.2, 1), spread(rng, 0.2, 1)
    period, depth = spread(rng, 5, 100), rng.uniform(0.2, 0.9)
    turn = 2 * math.pi / period

    def matrix_at(t):
        wave = r * (r * math.cos(turn * t) + turn * math.sin(turn * t)) / (r**2 + turn**2)
        return [[-a, beta / (1 + depth * wave)], [a, 0]]

    crowding = Schedule.periodic(lambda t: r * (1 + depth * math.cos(turn * t)), period=period)
    hosts = [Flow(None, "S", "r*S"), Flow("S", None, "c*S**2")]
    model = two_stages(hosts, "beta*S*I", r=r, c=crowding, beta=beta, a=a)
    return model, true_rates.floquet(matrix_at, period), 1e-6  # the function is tabulated


def nonlinear_incidence(rng):
    """All but the last have a slope of 1 at I = 0."""
    forms = ["I/(1 + c*I)", "log(1 + c*I)/c", "(1 - exp(-c*I))/c", "tanh(c*I)/c", "I*exp(-c*I)"]
    forms += ["min(I, 1/c)", "(I + c*I**1.01)", "(I if I < 1/c else I/2)", "I**(1 + 1/c)"]
    form, beta, mu = pick(rng, forms), spread(rng, 0.3, 3), spread(rng, 0.02, 0.5)
    values = {"mu": mu, "beta": beta, "c": spread(rng, 0.5, 1000)}
    noise = {"S": f"{math.sqrt(mu * rng.uniform(0.05, 0.5))}*S", "I": "0.3*I"}
    rate = (0.0 if form == forms[-1] else beta) - 0.045
    return one_stage(BIRTHS, f"beta*S*{form}", noise, **values), rate, 0.0


def noisy_incidence(rng):
    """The noise takes up to twice as much from the rate as transmission gives."""
    mu, beta, share = spread(rng, 0.02, 0.5), spread(rng, 0.3, 3), rng.uniform(0.02, 0.4)
    drag = beta * rng.uniform(0.2, 2)
    values = {"mu": mu, "beta": beta, "s": math.sqrt(2 * mu * share), "u": math.sqrt(2 * drag)}
    model = one_stage(BIRTHS, "beta*S*I", {"S": "s*S"}, "u*S*I", **values)
    return model, beta - drag / (1 - share), 0.0


def noisy_stages(rng):
    beta, a = spread(rng, 0.3, 3), spread(rng, 0.1, 2)
    s, u = spread(rng, 0.2, 2.5), spread(rng, 0.2, 2.5)
    model = two_stages(
        BIRTHS, "beta*S*I", {"E": "s*E", "I": "u*I"}, mu=0.1, beta=beta, a=a, s=s, u=u
    )
    return model, true_rates.two_noisy_stages(beta, a, s, u), 0.0


def square_root_rate(rng):
    """Transmission is the process of Cox, Ingersoll and Ross, which may touch zero."""
    pull, mean, shape = spread(rng, 0.05, 2), spread(rng, 0.3, 2), spread(rng, 0.5, 10)
    hosts = [*BIRTHS, Flow(None, "B", "pull*mean"), Flow("B", None, "pull*B")]
    values = {"mu": 0.1, "pull": pull, "mean": mean, "s": math.sqrt(2 * pull * mean / shape)}
    law = stats.gamma(shape, scale=mean / shape)
    if rng.random() < 0.5:
        contact = pick(rng, CONTACT)
        model = one_stage(hosts, f"S*I*{contact.replace('S', 'B')}", {"B": "s*sqrt(B)"}, **values)
        return model, true_rates.mean_under(law, CONTACT[contact]), 0.0
    a = spread(rng, 0.2, 1)
    dt = 0.1 / max(pull, mean, a)
    kept = math.exp(-pull * dt)
    scale = mean * (1 - kept) / (2 * shape)
    rates = [rng.gamma(shape, mean / shape, PATHS)]
    for _ in range(STEPS):
        rates.append(scale * rng.noncentral_chisquare(2 * shape, rates[-1] * kept / scale))
    model = two_stages(hosts, "B*S*I", {"B": "s*sqrt(B)"}, a=a, **values)
    return model, *true_rates.long_run(np.array(rates), law, a, dt)


def lognormal_rate(rng):
    """The logarithm of transmission is an Ornstein-Uhlenbeck process, shifted to stay positive."""
    pull, beta, width = spread(rng, 0.05, 2), spread(rng, 0.3, 2), rng.uniform(0.1, 0.8)
    hosts = [*BIRTHS, Flow(None, "X", "10*pull"), Flow("X", None, "pull*X")]
    values = {"mu": 0.1, "pull": pull, "beta": beta, "s": width * math.sqrt(2 * pull)}
    incidence = "beta*exp(X - 10)*S*I"
    if rng.random() < 0.5:
        return one_stage(hosts, incidence, {"X": "s"}, **values), beta * math.exp(width**2 / 2), 0
    a = spread(rng, 0.2, 1)
    model = two_stages(hosts, incidence, {"X": "s"}, a=a, **values)
    return model, *lognormal_with_latency(rng, beta, pull, width, a)


def lognormal_with_latency(rng, beta, pull, width, a):
    dt = 0.1 / max(pull, beta, a)
    kept, logs = math.exp(-pull * dt), [rng.normal(0, width, PATHS)]
    for kick in rng.normal(0, width * math.sqrt(1 - kept**2), (STEPS, PATHS)):
        logs.append(kept * logs[-1] + kick)
    return true_rates.long_run(beta * np.exp(logs), stats.lognorm(width, scale=beta), a, dt)


def reverting_process(rng):
    pull, beta, width = spread(rng, 0.01, 5), spread(rng, 0.3, 2), rng.uniform(0.1, 1.2)
    process = Process.ou(beta, reversion=pull, volatility=width * math.sqrt(2 * pull))
    if rng.random() < 0.3:
        rate = true_rates.mean_under(stats.lognorm(width, scale=beta), CONTACT["S/(1 + 2*S)"])
        return one_stage(BIRTHS, "beta/(1 + 2*beta)*S*I", mu=0.1, beta=process), rate, 0.0
    a = spread(rng, 0.2, 1)
    model = two_stages(BIRTHS, "beta*S*I", mu=0.1, beta=process, a=a)
    return model, *lognormal_with_latency(rng, beta, pull, width, a)


def switching_with_latency(rng):
    """Transmission and onset follow one chain."""
    betas, onsets, leaving = np.exp(rng.uniform(-2.5, 1, (3, 2)))
    leaving *= spread(rng, 0.3, 10)
    chain = {"rates": [[0, leaving[0]], [leaving[1], 0]], "name": "weather"}
    beta, a = Process.switching(betas, **chain), Process.switching(onsets, **chain)
    growths = np.sqrt(onsets**2 / 4 + onsets * betas) - onsets / 2

    def cycle(x):
        stays = rng.exponential(1 / leaving, (PATHS, 2))
        for k in range(2):
            x = true_rates.two_stages_after(x, betas[k], onsets[k], stays[:, k])
        return x, (stays - 1 / leaving) @ growths

    rate = true_rates.renewal_rate(cycle, np.sum(1 / leaving), PATHS, STEPS // 2)
    return two_stages(BIRTHS, "beta*S*I", mu=0.1, beta=beta, a=a), *rate


def switching_hosts(rng):
    """Births switch, so S has a beta law within each regime. Transmission switches with them."""
    mu, contact, betas = spread(rng, 0.02, 0.5), pick(rng, CONTACT), np.exp(rng.uniform(-1, 1, 2))
    low, high, leaving = rng.uniform(0.1, 0.9), rng.uniform(1.1, 3), np.exp(rng.uniform(-3, 1, 2))
    chain = {"rates": [[0, leaving[0]], [leaving[1], 0]], "name": "weather"}
    hosts = [Flow(None, "S", "mu*size"), Flow("S", None, "mu*S")]
    values = {"size": Process.switching([low, high], **chain)}
    values |= {"beta": Process.switching(betas, **chain), "mu": mu}
    (p, q), shares = leaving / mu, (np.arange(10_000) + 0.5) / 10_000
    laws = stats.beta(p, q + 1, low, high - low), stats.beta(p + 1, q, low, high - low)
    means = [CONTACT[contact](law.ppf(shares)).mean() for law in laws]
    rate = float(leaving[::-1] @ (betas * means) / leaving.sum())
    return one_stage(hosts, f"beta*I*{contact}", **values), rate, 1e-4 * rate


def gamma_noise(rng):
    beta, variance, a = spread(rng, 0.3, 2), spread(rng, 0.02, 2), spread(rng, 0.2, 1)
    process = Process.gamma(beta, volatility=math.sqrt(variance))
    if rng.random() < 0.3:
        # The clock's jumps z have the measure exp(-z/v)/(vz), and multiply I by 1 + beta z.
        law = stats.expon(scale=variance)
        rate = true_rates.mean_under(law, lambda z: np.log1p(beta * z) / z)
        return one_stage(BIRTHS, "beta*S*I", mu=0.1, beta=process), rate, 0.0
    dt = 0.05 / max(beta, a)

    def step(x):
        clock = rng.gamma(dt / variance, variance, PATHS)
        exposed, infectious = true_rates.two_stages_after(x, 0, a, dt / 2)
        x = exposed + beta * clock * infectious, infectious
        return true_rates.two_stages_after(x, 0, a, dt / 2), clock - dt

    rate = true_rates.renewal_rate(step, dt, PATHS, 2 * STEPS)
    return two_stages(BIRTHS, "beta*S*I", mu=0.1, beta=process, a=a), *rate


def random_jumps(rng):
    beta, pace, share = spread(rng, 0.5, 2), spread(rng, 0.03, 0.5), rng.uniform(0.05, 0.6)
    culling = Pulse("I", None, f"{share}*I", rate=pace)
    if rng.random() < 0.4:
        mu, surge = spread(rng, 0.05, 0.5), rng.uniform(0.1, 2)
        pulses = [
            Pulse(None, "I", f"{surge}*I", rate=pace),
            Pulse("S", None, f"{share}*S", rate=mu),
        ]
        rate = beta / (1 + share) + pace * math.log1p(surge)
        return one_stage(BIRTHS, "beta*S*I", pulses=pulses, mu=mu, beta=beta), rate, 0.0
    a = spread(rng, 0.5, 1)

    def cycle(x):
        wait = rng.exponential(1 / pace, PATHS)
        return true_rates.two_stages_after(x, beta, a, wait) * [[1], [1 - share]], wait - 1 / pace

    rate = true_rates.renewal_rate(cycle, 1 / pace, PATHS, STEPS // 2)
    return two_stages(BIRTHS, "beta*S*I", pulses=[culling], mu=0.1, beta=beta, a=a), *rate


def pulse_vaccination(rng):
    """A share of S is vaccinated once in each seasonal cycle."""
    mu, beta, period = spread(rng, 0.005, 0.3), spread(rng, 0.5, 3), spread(rng, 1, 40)
    share, amplitude, contact = rng.uniform(0.1, 0.95), rng.uniform(0, 0.8), pick(rng, CONTACT)
    when = period * rng.random()
    gap = share / (1 - (1 - share) * math.exp(-mu * period))  # 1 - S, just after a pulse

    def transmission(since):
        season = 1 + amplitude * math.cos(2 * math.pi * (since + when) / period)
        return beta * season * CONTACT[contact](1 - gap * math.exp(-mu * since))

    values = {"mu": mu, "beta": Schedule.seasonal(beta, amplitude, period=period, peak=0)}
    values["pulses"] = [Pulse("S", None, f"{share}*S", at=when, every=period)]
    if rng.random() < 0.4:
        rate = true_rates.floquet(lambda t: [[transmission(t), 0], [0, 0]], period)
        return one_stage(BIRTHS, f"beta*I*{contact}", **values), rate, 1e-7 * rate
    a = spread(rng, 0.2, 1)
    rate = true_rates.floquet(lambda t: [[-a, transmission(t)], [a, 0]], period)
    return two_stages(BIRTHS, f"beta*I*{contact}", a=a, **values), rate, 1e-9 * rate


FAMILIES = [
    logistic_hosts,
    logistic_hosts_two_stages,
    seasonal_hosts,
    heavy_tail,
    heavy_tail_with_latency,
    short_campaign,
    short_gathering,
    nonlinear_incidence,
    noisy_incidence,
    noisy_stages,
    square_root_rate,
    lognormal_rate,
    reverting_process,
    switching_with_latency,
    switching_hosts,
    gamma_noise,
    random_jumps,
    pulse_vaccination,
]

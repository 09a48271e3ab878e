"""First calls, each in a new process, as multiples of a yardstick that is timed beside them.

The yardstick, a floor, is the time to import JAX, optax, scipy.stats and matplotlib and to compile
ten small programs.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile

FLOOR = """
import jax, jax.numpy as jnp, matplotlib.pyplot, numpy as np, optax, scipy.stats

def newton(y):
    def loss(theta):
        xi = jnp.mean(jnp.log1p(theta * y))
        return jnp.log(jnp.mean(jnp.log1p(theta * y)) / theta) + xi

    def step(_, theta):
        move = jax.grad(loss)(theta) / jax.hessian(loss)(theta)
        return theta - jnp.clip(move, -theta / 2, theta / 2)

    return jax.lax.fori_loop(0, 10, step, 0.5)

for width in range(100, 110):
    jax.jit(jax.vmap(newton))(np.ones((8, width))).block_until_ready()
"""
IMPORT = "import numpy as np, jaxtail\nlosses = jaxtail.datasets.danish_fire()\n"
FIT = """
fit = jaxtail.fit_gpd(losses, threshold=10)
fit.confidence_interval("xi")
fit.confidence_interval("value_at_risk", p=0.001)
"""
ANALYZE = "analysis = jaxtail.analyze(losses, key=0)\n"
THE_REST = """
jaxtail.analyze(jaxtail.datasets.rain(), period=100, per_period=365.25, key=0)
jaxtail.analyze(np.diff(np.log(jaxtail.datasets.sp500_closes())), tail="lower", key=0)
jaxtail.analyze(losses, threshold=10, key=0)
jaxtail.plot.diagnostics(analysis)
jaxtail.bootstrap(losses, jaxtail.core.fit_mle, threshold=10, key=0).confidence_interval()
jaxtail.evc_test(losses, 200, key=0)
"""
DATA_SETS = """
rng = np.random.default_rng(0)
laws = [lambda n: rng.standard_t(4, n), lambda n: rng.pareto(2, n), rng.standard_exponential,
        lambda n: rng.lognormal(size=n), lambda n: rng.beta(2, 3, n)]
for index, n in enumerate(rng.permutation(np.geomspace(200, 100_000, 20).astype(int))):
    x = laws[index % len(laws)](n)
    lap()
    jaxtail.analyze(x)
    times.append(lap())
"""
PLOTS = [
    "diagnostics(analysis)",
    "index_path(losses)",
    "mean_excess(analysis)",
    "pp(analysis)",
    "profile_likelihood(analysis)",
    "qq(analysis)",
    "return_levels(analysis)",
    "stability(analysis)",
    "survival(analysis)",
    "threshold_curve(analysis)",
]
_TIMED = """
import json, time
times, marks = [], [time.perf_counter()]
def lap():
    marks.append(time.perf_counter())
    return marks[-1] - marks[-2]
{}
print(json.dumps(times or [lap()]))
"""


def timed(script, cache=None):
    """The times that a script records, or else its own. The cache is empty unless one is given."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"JAXTAIL_CACHE": cache or empty, "MPLBACKEND": "agg"}
        command = [sys.executable, "-c", _TIMED.format(script)]
        return json.loads(subprocess.check_output(command, env=environment))


def floor():
    seconds = statistics.median(timed(FLOOR)[0] for _ in range(3))
    print(f"A floor is {seconds:.2f} s", flush=True)
    return seconds


def report(work, seconds, unit, goal):
    missed = "" if seconds <= goal * unit else " MISSED"
    print(
        f"    {work}: {seconds:.2f} s, {seconds / unit:.3f} floors, goal {goal}{missed}", flush=True
    )


def first_notebook():
    """The median of three rounds, each with its own floor, as the machine's speed drifts."""
    everything = IMPORT + FIT + ANALYZE + THE_REST
    goals = {
        "ten calls, empty cache": 1.5,
        "ten calls, next process": 0.75,
        "import, a fit and two intervals": 0.5,
        "import and analyze": 0.75,
        "twenty more data sets, median": 0.05,
        "twenty more data sets, slowest": 0.25,
    }
    floors = []
    rounds = []
    for _ in range(3):
        floors += timed(FLOOR)
        with tempfile.TemporaryDirectory() as cache:
            seconds = timed(everything, cache) + timed(everything, cache)
        seconds += timed(IMPORT + FIT) + timed(IMPORT + ANALYZE)
        times = timed(IMPORT + ANALYZE + DATA_SETS)
        rounds.append([*seconds, statistics.median(times), max(times)])
    unit = statistics.median(floors)
    print(f"A floor is {unit:.2f} s")
    for (work, goal), seconds in zip(goals.items(), zip(*rounds, strict=True), strict=True):
        report(work, statistics.median(seconds), unit, goal)


def first_plots():
    """Each after one `analyze`, with matplotlib's import."""
    unit = floor()
    for call in PLOTS:
        report(call, *timed(f"{IMPORT}{ANALYZE}lap()\njaxtail.plot.{call}"), unit, 0.25)


BENCHMARKS = [first_notebook, first_plots]

"""The most that any GPU could gain over this CPU, and how much memory the host needs.

Under the accelerator's plan, a call is run once and the output of each launch is kept. It is then
timed with the launches returning those outputs at once, which leaves the host's own work.
"""

import collections
import os
import subprocess
import sys
import warnings
from functools import partial
from unittest import mock

import jax

from jaxtail.workloads import workloads
from tests.benchmarks.timing import seconds
from tests.traffic import traffic

PEAK = """
import resource, sys, warnings
from jaxtail.workloads import workloads
warnings.simplefilter("ignore")
workload = list(workloads(float(sys.argv[2])))[int(sys.argv[1])]
data = workload.make_data()
workload.call(data)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
limit = 2 * data.nbytes + 5e8
print(f"    {workload.name}: {peak / 1e9:.2f} GB for {data.nbytes / 1e9:.2f} GB of data, "
      f"goal {limit / 1e9:.2f}{'' if peak <= limit else ' MISSED'}")
"""


def _least(call):
    return min(seconds(call) for _ in range(3))


def with_an_instant_device(call):
    """The host's seconds, and the traffic."""
    outputs = collections.defaultdict(collections.deque)
    launch = jax.stages.Compiled.__call__

    def keeping(program, *arguments):
        outputs[id(program)].append(output := jax.block_until_ready(launch(program, *arguments)))
        return output

    def replaying(program, *_):
        outputs[id(program)].rotate(-1)
        return outputs[id(program)][-1]

    with mock.patch.dict(os.environ, JAXTAIL_PLAN="accelerator"):
        with mock.patch.object(jax.stages.Compiled, "__call__", keeping), traffic() as found:
            call()
        with mock.patch.object(jax.stages.Compiled, "__call__", replaying):
            return _least(call), found


def gpu_ceilings(size=1.0):
    print("The CPU's seconds over the host's own under the accelerator's plan")
    for workload in workloads(size):
        data = workload.make_data()
        call = partial(workload.call, data)
        with warnings.catch_warnings(action="ignore"):
            call()
            whole = _least(call)
            host, found = with_an_instant_device(call)
        print(
            f"    {workload.name}: CPU {whole:.3f} s, host {host:.4f} s, "
            f"ceiling {whole / host:.0f}x; {found.launches} launches; "
            f"data {data.nbytes / 1e6:.1f} MB, sent {found.sent / 1e6:.1f}, "
            f"returned {found.returned / 1e6:.1f}",
            flush=True,
        )


def small_gpu_ceilings():
    gpu_ceilings(0.01)


def peak_memory():
    for size in (1, 10):
        print(f"Peak memory of the whole process, at {size} times the usual size", flush=True)
        for place, _ in enumerate(workloads()):
            subprocess.run([sys.executable, "-c", PEAK, str(place), str(size)], check=True)


BENCHMARKS = [gpu_ceilings, small_gpu_ceilings, peak_memory]

"""Timing jaxtail and a peer side by side."""

import statistics
import time


def seconds(function):
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def warm(function, repeats=5):
    """The median time of warm calls, and how much longer the first call took."""
    first = seconds(function)
    later = statistics.median(seconds(function) for _ in range(repeats))
    return later, max(first - later, 0.0)


def compare(work, ours, peer_name, peer, share, goal, repeats=5):
    """Print one row. ``peer`` does ``share`` of the work, and its time is scaled up."""
    our_time, compile_time = warm(ours, repeats)
    peer_time = warm(peer, repeats=3)[0] / share
    ratio = peer_time / our_time
    print(
        f"{work}\n    jaxtail {our_time:.4g} s (compiling {compile_time:.2g} s), "
        f"{peer_name} {peer_time:.4g} s: {ratio:,.{0 if ratio > 20 else 1}f}x, "
        f"goal {goal:,}x{'' if ratio >= goal else ' MISSED'}",
        flush=True,
    )

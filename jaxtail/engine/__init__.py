"""Runs a pure function over replicates or rows: keys, batches, devices and progress.

Nothing here is public but the names that ``jaxtail`` re-exports.
"""

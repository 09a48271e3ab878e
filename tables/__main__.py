"""Rebuild the tables: ``python -m tables [--quick] [study ...]``."""

import argparse
import importlib
import tempfile
import time
from pathlib import Path

from tables import STUDIES
from tables.study import Study

parser = argparse.ArgumentParser(prog="python -m tables", description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(STUDIES)}, or study.table")
parser.add_argument("--quick", action="store_true", help="few draws, into a temporary folder")
options = parser.parse_args()
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch) if options.quick else Path(__file__).parent / "csv"
    for name in options.names or STUDIES:
        module, _, only = name.partition(".")
        if module not in STUDIES:
            parser.error(f"unknown study {module!r}")
        tables = importlib.import_module(f"tables.{module}").TABLES
        if not (chosen := [table for table in tables if only in ("", table.__name__)]):
            parser.error(f"{module} has only {', '.join(table.__name__ for table in tables)}")
        for table in chosen:
            started, study = time.perf_counter(), Study(options.quick)
            path = folder / f"{module}_{table.__name__}.csv"
            rows = study.write(table, path)
            print(f"{path.name}: {rows} rows in {time.perf_counter() - started:.0f} s", flush=True)

"""Run the notebooks against the installed package: ``python -m tests.run_notebooks [--save]``.

Each must finish in two minutes, raise no warning, and draw a figure.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "notebooks"
SECONDS = 120


def run(path, save):
    import nbformat
    from nbclient import NotebookClient

    notebook, started = nbformat.read(path, as_version=4), time.perf_counter()
    with tempfile.TemporaryDirectory() as elsewhere:  # so that the checkout is not imported
        options = {"resources": {"metadata": {"path": elsewhere}}, "record_timing": False}
        NotebookClient(notebook, timeout=SECONDS, coalesce_streams=True, **options).execute()
    seconds = time.perf_counter() - started
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    figures = sum("image/png" in output.get("data", {}) for output in outputs)
    errors = [output for output in outputs if output.get("name") == "stderr"]
    problems = [output.text for output in errors if "warning" in output.text.lower()]
    problems += ["it drew no figure"] * (not figures) + ["it was too slow"] * (seconds > SECONDS)
    print(f"{path.name}: {seconds:.0f} s, {figures} figure(s)", *problems, sep="\n  ", flush=True)
    if save:
        for cell in filter(lambda cell: cell.cell_type == "code", notebook.cells):
            cell.outputs = [output for output in cell.outputs if output not in errors]  # bars
        nbformat.write(notebook, path)
    return not problems


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument("--save", action="store_true", help="keep the outputs")
    options = parser.parse_args()
    passed = [run(path, options.save) for path in options.paths]
    sys.exit(not (passed and all(passed)))

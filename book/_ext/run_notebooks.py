"""Sphinx extension: run the notebooks whose inputs have changed, one on each core.

MyST-NB's own cache would not notice a change to the library, and runs one notebook at a time.
Outputs are kept in _build/outputs under the digest of their inputs, and only if the run succeeded.
Sphinx reads the other pages while the notebooks run.
"""

import json
import os
import shutil
import time
from multiprocessing.pool import AsyncResult, ThreadPool
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode
from notebook_inputs import Inputs
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from tiplab._build_flag import BUILD_FLAG

SECONDS_FOR_A_CELL = 600
_logger = logging.getLogger(__name__)


def _code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _run(notebook: NotebookNode, folder: Path, compiled: Path) -> tuple[list[Any], float]:
    """The outputs of each code cell, and the seconds taken. An error or a warning raises."""
    began = time.monotonic()
    # With no folders to search, the kernel is our own Python, whose packages are in the digest.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=SECONDS_FOR_A_CELL)
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    environment = {**one_thread, **os.environ, BUILD_FLAG: "1", "NUMBA_CACHE_DIR": str(compiled)}
    with TemporaryDirectory() as sockets:
        if os.name == "posix":  # kernels that start together can choose the same TCP port
            kernel.transport = "ipc"
            kernel.ip = f"{sockets}/kernel"
        client.execute(cwd=str(folder), env=environment, cleanup_kc=True)
    for cell in _code_cells(notebook):
        stderr = "".join(output.text for output in cell.outputs if output.get("name") == "stderr")
        if stderr and "remove-cell" not in cell.metadata.get("tags", ()):
            raise RuntimeError(f"this cell:\n{cell.source}\nwrote to stderr:\n{stderr}")
    return [cell.outputs for cell in _code_cells(notebook)], time.monotonic() - began


class Runner:
    """Starts the runs before Sphinx reads, and gives it each notebook with its outputs."""

    def __init__(self) -> None:
        self.digests: dict[str, str] = {}
        self.runs: dict[str, AsyncResult[tuple[list[Any], float]]] = {}

    def start(self, app: Sphinx, env: BuildEnvironment, to_read: list[str]) -> None:
        inputs = Inputs(Path(app.srcdir))
        pool = ThreadPool(min(_cores(), 8))
        # Numba's own cache watches only the file that defines a function, not those that it uses.
        compiled = Path(app.outdir).parent / "compiled" / inputs.digest(nbformat.v4.new_notebook())
        for earlier in set(compiled.parent.glob("*")) - {compiled}:
            shutil.rmtree(earlier)
        for page in sorted(env.found_docs):
            path = Path(env.doc2path(page))
            if path.suffix != ".ipynb":
                continue
            notebook = nbformat.read(path, as_version=4)
            self.digests[page] = inputs.digest(notebook)
            if not self._file(app, page).exists():
                self.runs[page] = pool.apply_async(_run, (notebook, path.parent, compiled))
        pool.close()
        _logger.info(f"running {len(self.runs)} of {len(self.digests)} notebooks")
        # A notebook is always read again, since Sphinx cannot tell when its outputs are stale.
        to_read[:] = sorted({*to_read, *self.digests}, key=lambda page: (page in self.runs, page))

    def fill(self, app: Sphinx, page: str, source: list[str]) -> None:
        if page not in self.digests:
            return
        notebook = nbformat.reads(source[0], as_version=4)
        file = self._file(app, page)
        try:
            outputs, seconds = self.runs[page].get() if page in self.runs else (None, 0)
        except Exception as error:
            return _fail(app, page, f"the notebook failed: {error}")
        if outputs is not None:
            if Inputs(Path(app.srcdir)).digest(notebook) != self.digests[page]:
                return _fail(app, page, "its code or the library changed as it ran: build again")
            _logger.info(f"ran {page} in {seconds:.0f} s")
            _keep(outputs, file)
        kept = json.loads(file.read_text(encoding="utf-8"))
        for cell, cell_outputs in zip(_code_cells(notebook), kept, strict=True):
            cell.outputs = nbformat.from_dict(cell_outputs)
        source[0] = json.dumps(notebook)

    def _file(self, app: Sphinx, page: str) -> Path:
        return Path(app.outdir).parent / "outputs" / page / f"{self.digests[page]}.json"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fail(app: Sphinx, page: str, cause: str) -> None:
    _logger.error(cause, location=page)
    app.statuscode = 1


def _keep(outputs: list[Any], file: Path) -> None:
    """Write the file whole or not at all, in place of the notebook's earlier outputs."""
    file.parent.mkdir(parents=True, exist_ok=True)
    for earlier in file.parent.iterdir():
        earlier.unlink()
    draft = file.with_suffix(".draft")
    draft.write_text(json.dumps(outputs), encoding="utf-8")
    draft.replace(file)


def setup(app: Sphinx) -> dict[str, bool]:
    runner = Runner()
    app.connect("env-before-read-docs", runner.start)
    app.connect("source-read", runner.fill)
    return {"parallel_read_safe": False, "parallel_write_safe": True}

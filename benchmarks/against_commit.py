"""Every operation's pixels and speed, beside those of an earlier commit: python benchmarks/against_commit.py COMMIT

It shows that a reorganisation changed nothing. Both sides get the arguments that the earlier one chose.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cases import ROOT
from napari_denoise.engine.declaring.catalogue import catalogue
from pages import table
from timing import image, suited

# It runs in each version, so it uses public names only.
_WORKER = """
import dataclasses, inspect, pickle, sys, time, warnings
import dask, numpy as np, napari_denoise as nd

def numbers(answer):
    if isinstance(answer, nd.Adjacency):
        return answer.counts.toarray()
    if isinstance(answer, dict):
        return np.array([each for each in answer.values() if each.dtype.kind != "U"])
    return np.array(repr(answer)) if dataclasses.is_dataclass(answer) or isinstance(answer, tuple) else np.array(answer)

def signatures():
    return {name: list(inspect.signature(each).parameters) for name, each in nd.operations().items()}

def calibrate(name, images, options):
    if len(images) > 1:
        return options
    try:
        return nd.calibrate(name, images[0], **options)
    except ValueError:  # a measure
        return options

def run(name, images, arguments):
    return numbers(getattr(nd, name)(*images, **arguments))

def seconds(name, images, arguments):
    start = time.process_time()
    getattr(nd, name)(*images, **arguments)
    return time.process_time() - start

warnings.simplefilter("ignore")
dask.config.set(num_workers=1)
while request := pickle.load(sys.stdin.buffer):
    pickle.dump(globals()[request[0]](*request[1:]), sys.stdout.buffer)
    sys.stdout.flush()
"""
_TURNS = 7


class Version:
    def __init__(self, source: Path) -> None:
        variables = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, "-c", _WORKER], env=variables, **pipes)

    def __call__(self, *request: Any) -> Any:
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout) if request else self._process.wait()


def compared(name: str, parameters: list[str], old: Version, new: Version) -> tuple[str, bool, float]:
    """Whether a plane, colours with gaps and a volume give identical answers, and the ratio of the speeds."""

    def request(values: np.ndarray, **options: Any) -> tuple[Any, ...]:
        values, needed = suited(name, values)
        images = [values, values[::-1]][: len(catalogue()[name].inputs)]
        options |= needed | ({"seed": 1} if "seed" in parameters else {})
        return name, images, old("calibrate", name, images, options)

    plane = image(192)
    colours = np.stack([plane, plane.T, plane[::-1]], -1)
    colours[::17, ::13] = np.nan
    requests = [request(plane), request(colours, channel_axis=-1)]
    requests += [request(plane.reshape(9, 64, 64), volumetric=True)] if "volumetric" in parameters else []
    same = all(old("run", *each).tobytes() == new("run", *each).tobytes() for each in requests)

    for edge in (256, 512, 1024, 2048):
        timed = request(image(edge))
        if old("seconds", *timed) > 0.03:
            break
    before, after = np.min([[old("seconds", *timed), new("seconds", *timed)] for _ in range(_TURNS)], axis=0)
    return name, same, before / after


@contextmanager
def version_of(commit: str | None) -> Iterator[Version]:
    """Run the package as it was at a commit, or as it is now, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        version = Version(Path(folder if commit else ROOT) / "src")
        try:
            yield version
        finally:
            version()


def main(commit: str, *names: str) -> None:
    with version_of(commit) as old, version_of(None) as new:
        rows = [compared(*each, old, new) for each in old("signatures").items() if each[0] in names or not names]
    header = ["operation", "result", "times as fast"]
    print(table(header, ([name, "identical" if same else "differs", f"{ratio:.2f}"] for name, same, ratio in rows)))


if __name__ == "__main__":
    main(*sys.argv[1:])

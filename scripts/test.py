"""Set everything up, and run the tests: python scripts/test.py [pytest's arguments]"""

import shutil
import subprocess
import sys

from environment import PYTHON, ROOT, has_display, prepare

if __name__ == "__main__":
    variables = prepare("qt", "distributed", "test")
    command = [str(PYTHON), "-m", "pytest"]
    if all(each.startswith("-") for each in sys.argv[1:]):  # a few tests are done sooner without workers
        command += ["--numprocesses", "auto", "--maxprocesses", "8"]
        variables |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the workers fill the cores already
    command += sys.argv[1:]
    if not has_display() and shutil.which("xvfb-run"):
        variables.pop("QT_QPA_PLATFORM", None)  # "offscreen" would leave the canvas blank
        command = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24", *command]
    sys.exit(subprocess.call(command, cwd=ROOT, env=variables))

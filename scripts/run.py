"""Set everything up, and open napari on a sample scene or on the given file: python scripts/run.py [FILE]"""

import subprocess
import sys

from environment import PYTHON, ROOT, has_display, prepare

if __name__ == "__main__":
    variables = prepare("qt")
    command = [str(PYTHON), str(ROOT / "scripts" / "demo.py"), *sys.argv[1:]]
    sys.exit(subprocess.call(command if has_display() else [*command, "--no-window"], env=variables))

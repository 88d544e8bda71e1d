"""Write the fixture of today's format from format 1's inputs: `python -m tests.workspaces.write`.

Once a format is released, its fixture is never written again.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from schemas.manifest import FORMAT_VERSION

HERE = Path(__file__).parent


def reserveflow(folder, *arguments):
    command = [sys.executable, "-m", "reserveflow_app", *map(str, arguments)]
    options = ["--workspace", folder / "kept", "--json"]
    return json.loads(subprocess.run([*command, *options], stdout=subprocess.PIPE, check=True).stdout)


def main():
    folder = HERE / f"format-{FORMAT_VERSION}"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(HERE / "format-1", folder, ignore=shutil.ignore_patterns("kept"))
    config = folder / "close.toml"
    config.write_bytes(re.sub(rb"format 1\b", b"format %d" % FORMAT_VERSION, config.read_bytes()))
    for year in (2006, 2007):
        reserveflow(folder, "close", config, "--as-of", year)
        reserveflow(folder, "approve", "latest", "--by", "The Chief Actuary")
    reserveflow(folder, "explain", "Commercial Auto", "--by", "Ann", "--reason", "An example.")
    for lock in (folder / "kept").glob(".*lock"):
        lock.unlink()


if __name__ == "__main__":
    main()

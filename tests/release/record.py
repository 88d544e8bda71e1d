"""Write `recorded/` by running `script.py` on the first release, commit ae363f9. Never record today's code.

    git worktree add ../first ae363f9
    python -m pip install --no-deps --target ../first-installed ../first
    PYTHONPATH=$(realpath ../first-installed) python tests/release/record.py [PART ...]

The files were made so on Linux x86-64, with Python 3.11 and NumPy 2.4.
"""

import json
import os
import subprocess
import sys
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

HERE = Path(__file__).parent
PARTS = ("library", "old_workspace", "commands", "deployments")


def outputs(part, folder, product):
    """Run a part of the script in an empty folder. `product` is the path to import it from.

    The date is fixed, except for the deployments, which take their period from the server's clock.
    """
    clock = [] if part == "deployments" else [str(HERE.absolute() / "clock")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([*clock, str(product)])}
    command = [sys.executable, HERE.absolute() / "script.py", part, "outputs.json"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stderr[-5000:]
    return json.loads((Path(folder) / "outputs.json").read_text("utf-8"))


def main(parts):
    from flows.server import local_server

    (executable,) = entry_points(group="console_scripts", name="reserveflow")
    if executable.value != "deployments.commands:main":
        sys.exit("This is not the first release. Put its installation on PYTHONPATH.")
    with local_server() as server:
        server.wait_until_ready()
        for part in parts:
            with tempfile.TemporaryDirectory() as folder:
                lines = [
                    f"{json.dumps(key)}: {json.dumps(each)}"
                    for key, each in outputs(part, folder, os.environ["PYTHONPATH"]).items()
                ]
            (HERE / "recorded" / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)

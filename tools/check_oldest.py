"""Run the tests with every dependency at its lower bound. Use the oldest supported Python.

python tools/check_oldest.py [arguments for pytest]
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounds = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    pins = [bound.replace(">=", "==") for bound in bounds]
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "-q", "-e", ".[test]", *pins]
        subprocess.run(install, cwd=ROOT, check=True)
        # Kernels that another Numba compiled stay apart.
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        tests = [python, "-m", "pytest", "-q", "-n", "auto", *sys.argv[1:]]
        sys.exit(subprocess.run(tests, cwd=ROOT, env=environment).returncode)


if __name__ == "__main__":
    main()

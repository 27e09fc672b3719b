"""Install a wheel, an sdist and the committed tree in clean environments, and use each.

python tools/check_packages.py
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

MAKE_INPUTS = """
import pathlib, sys
import geoac as ga

package = pathlib.Path(ga.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists() and (package / "__init__.pyi").exists()
assert all(len(ga.datasets.load(name)) for name in ga.datasets.names())
crimes = ga.datasets.load("mesa_crimes")
ga.write_layer(crimes.to_crs(4326), "crimes.csv")
ga.write_layer(ga.quadrats(crimes, size="300 m")[["geometry"]], "beats.shp")
"""


def run(*command: object, cwd: Path) -> str:
    words = [str(word) for word in command]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)}\n{done.stdout}{done.stderr}")
    return done.stdout


def check(source: object, folder: Path) -> None:
    folder.mkdir()
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", source, cwd=folder)
    run(scripts / "python", "-c", MAKE_INPUTS, cwd=folder)
    main_job = ["report", "crimes.csv", "--zones", "beats.shp", "--out", "report.html"]
    found = json.loads(run(scripts / "geoac", *main_job, "--json", "-", cwd=folder))
    page = (folder / "report.html").read_text(encoding="utf-8")
    if found["n"] != 287 or found["skipped"] or found["headline"] not in page:
        sys.exit(f"The report from {source} is wrong: n = {found['n']}, {found['skipped']}")
    print(f"{folder.name}: {found['headline']}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
        sources = [*folder.glob("*.whl"), *folder.glob("*.tar.gz"), f"git+{ROOT.as_uri()}"]
        with ThreadPoolExecutor() as pool:
            list(pool.map(check, sources, [folder / one for one in ("wheel", "sdist", "git")]))


if __name__ == "__main__":
    main()

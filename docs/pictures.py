"""Redraw the manual's pictures from the demo's results: `python docs/pictures.py [results/demo]`.

Those of the tutorials come from following them on the demo's scanner,
which takes some minutes.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from mpirecon.analysis.chosen import read_choices
from mpirecon.analysis.scores import score
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.methods.solver import Solver
from mpirecon.plots.canvas import Sheet
from mpirecon.plots.galleries import Scene, warned
from mpirecon.plots.page import Heading
from mpirecon.plots.slices import Panel
from mpirecon.plots.subjects import View
from mpirecon.simulation.setup import simulate_phantom

DOCS = Path(__file__).absolute().parent
# Each page with its phantom, and the frames of it.
TUTORIALS = [("tutorial", "shape", 1000), ("own-prior", "shape", 1000), ("regions", "bolus", 40)]


def comparison(study: Path) -> Sheet:
    folder = study / "shape"
    ours = Reconstruction.load(folder / "reconstructions/whitened/tv.h5")
    results = map(Reconstruction.load, sorted(folder.glob("reconstructions/*/*.h5")))
    standard = [each for each in results if each.facts.method in ("std", "snr", "rsvd1", "rsvd2")]
    scene = Scene.of(ours, study / "_scans/shape.mdf", View(None, None, 0))
    assert scene.truth and scene.truth.volume is not None
    truth = scene.truth.volume

    def psnr(image: Reconstruction) -> float:
        return score(image.concentration, truth)["psnr_db"]

    choices = read_choices(folder / "tables/choices.csv")
    automatic = next(e.index for e in choices if (e.key, e.rule) == (ours.key, "auto"))
    assert automatic is not None
    best = max((each.at(i) for each in standard for i in range(len(each.alpha))), key=psnr)
    shown = {
        f"the paper's best: {Solver.of(best.facts).kind.label}": best,
        "mpirecon's TV, hands-free": ours.at(automatic),
    }
    panels = [Panel(f"{name}\nPSNR {psnr(e):.1f} dB", e.concentration) for name, e in shown.items()]
    return scene.compare(warned(Heading("The demo's cone."), [ours, best]), [panels])


def follow(tutorial: Path) -> None:
    """Does what the page says, in the current folder. A block that names a file is saved."""
    names: dict[str, object] = {}
    blocks = re.findall(r"^```(\w+) ?(.*?)\n(.*?)^```", tutorial.read_text("utf-8"), re.M | re.S)
    for language, file, text in blocks:
        if file:
            Path(file).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)


def pictures_of(tutorial: Path) -> dict[str, Path]:
    """Each picture of the page, with the file of that name which following it has made."""
    shown = re.findall(r"\]\((\S+\.png)\)", tutorial.read_text("utf-8"))
    return {each: next(Path().rglob(Path(each).name)) for each in shown}


def redraw(tutorial: Path, phantom: str, frames: int, study: Path) -> None:
    simulation = yaml.safe_load((study / "config.yaml").read_bytes())["simulation"]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(study / "_scans/calibration.mdf", "calibration.mdf")
        simulate_phantom(Path("scan.mdf"), simulation | {"frames": frames}, phantom)
        sys.path.insert(0, folder)
        follow(tutorial)
        for shown, made in pictures_of(tutorial).items():
            shutil.copy(made, DOCS / shown)


if __name__ == "__main__":
    results = Path(sys.argv[1]) if sys.argv[1:] else DOCS.parent / "results/demo"
    comparison(results).write(DOCS / "demo.png", dpi=130)
    for page, phantom, frames in TUTORIALS:
        redraw(DOCS / f"{page}.md", phantom, frames, results.absolute())

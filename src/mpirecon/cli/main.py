"""The command line. Commands are imported when they run, so that `--help` is instant."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpirecon import __version__
from mpirecon.cli import flags
from mpirecon.runtime.collector import collect_seldom
from mpirecon.runtime.cores import usable_cores
from mpirecon.runtime.errors import REFUSAL, REFUSED_STATUS, InputError

_EXIT_CODES = "exit codes: 0 done, 1 a job failed, 2 wrong usage, 3 the input was refused"
_INTERRUPTED = 130


def _add_cores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-c", "--cores", metavar="N", help="the cores to use (default: all)")


def _add_calibration_commands(command: Callable[[str, str], argparse.ArgumentParser]) -> None:
    xyz: dict[str, Any] = {"nargs": 3, "metavar": ("X", "Y", "Z")}
    add = command("inspect", "write a page that shows a calibration or a scan").add_argument
    add("file", type=Path)
    add("-o", "--output", type=Path, help="(default: the file's name with .html, in this folder)")
    add("--grid", type=int, help="the voxels of a bare matrix", **xyz)
    add("--variable", help="the array, in a .mat or .npz file that has several")

    add = command("plan", "write the positions at which to measure a calibration").add_argument
    add("--grid", type=int, required=True, help="the voxels of the whole calibration", **xyz)
    add("--share", type=float, default=0.1, help="of the voxels (default: 0.1)")
    add("--field-of-view-mm", type=float, help="adds the positions in mm", **xyz)
    add("--centre-mm", type=float, help="of the field of view (default: 0 0 0)", **xyz)
    add("--seed", type=int, default=0, help="another gives other positions (default: 0)")
    add("-o", "--output", type=Path, default="positions.csv", help="(default: positions.csv)")

    complete = command("complete", "write a calibration with its missing and bad positions mended")
    complete.add_argument("file", type=Path)
    complete.add_argument("-o", "--output", type=Path, required=True, help="ends in .mdf")
    _add_cores(complete)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mpirecon", description="Reconstruct magnetic particle imaging data.", epilog=_EXIT_CODES
    )
    parser.add_argument("--version", action="version", version=f"mpirecon {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, epilog=_EXIT_CODES, allow_abbrev=False
        )

    init = command("init", "write a commented config that suits the files, if any are given")
    init.add_argument("calibration", nargs="?")
    init.add_argument("measurements", nargs="*")
    init.add_argument(
        "-o", "--output", type=Path, default="config.yaml", help="(default: config.yaml)"
    )
    flags.add_bare(init)

    run = command("run", "run a study in this folder; other flags and targets go to Snakemake")
    run.add_argument("config", type=Path)
    _add_cores(run)
    _add_cores(
        command("demo", "run the simulated demo in this folder; other flags go to Snakemake")
    )

    info = command("info", "say what a file holds, and whether it can be used")
    info.add_argument("file", type=Path)
    info.add_argument("--variable", help="the array, in a .mat or .npz file that has several")

    _add_calibration_commands(command)

    flags.add_view(command("view", "write the viewer for a saved image, or lay it over anatomy"))

    single = command("reconstruct", "make each scan's image and its preview, hands-free")
    single.usage = "%(prog)s CALIBRATION SCAN [SCAN ...] -o OUT [settings]"
    single.add_argument("files", nargs="+", metavar="FILE", help="the calibration, then the scans")
    single.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT",
        help="ends in .mdf, .nii, .nii.gz or .gif; any other name is a folder for MDF and NIfTI",
    )  # fmt: skip
    single.add_argument(
        "--calibration", action="append", metavar="[TRACER=]FILE",
        help="in place of the first FILE; repeat it for each patch's place and each tracer",
    )  # fmt: skip
    single.add_argument("--fine", action="store_true", help="save the finer grid of tv")
    single.add_argument(
        "--follow", action="store_true",
        help="the scan is a growing file, or a folder that files appear in: keep the preview up to "
        "date, and save the film at the end or on Ctrl-C",
    )  # fmt: skip
    single.add_argument(
        "--patience", type=float, default=10.0, metavar="SECONDS",
        help="with --follow, end once no frame has come for so long (default: 10)",
    )  # fmt: skip
    _add_cores(single)
    flags.add_settings(single)
    return parser


def _limit_threads(parser: argparse.ArgumentParser, cores: str | None) -> None:
    """BLAS reads these once, as NumPy loads, and knows of no CPU quota itself."""
    if "numpy" in sys.modules and cores is None:
        return
    if cores not in (None, "all") and not (cores and cores.isdigit() and int(cores) > 0):
        parser.error(f"--cores must be a whole number of at least 1, or all, not {cores}")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # Idle threads would spin beside ours.
    if cores is None and "OMP_NUM_THREADS" in os.environ:
        return
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = cores if cores and cores != "all" else str(usable_cores())


def _dispatch(parser: argparse.ArgumentParser, arguments: list[str] | None) -> int:
    given, others = parser.parse_known_args(arguments)
    if given.command in ("run", "demo"):
        from mpirecon.cli.run import demo, run

        return (
            run(given.config, given.cores, others)
            if "config" in given
            else demo(given.cores, others)
        )
    if given.command == "reconstruct":  # Files may stand between the flags.
        given.files += [each for each in others if not each.startswith("-")]
        others = [each for each in others if each.startswith("-")]
    if others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    if given.command == "view":
        from mpirecon.cli.view import view

        return view(given)
    if given.command == "info":
        from mpirecon.cli.info import info

        return info(given.file, given.variable)
    if given.command in ("inspect", "plan", "complete"):
        _limit_threads(parser, vars(given).get("cores"))
        from mpirecon.cli import calibration

        return int(getattr(calibration, given.command)(given))
    if given.command == "init":
        from mpirecon.cli.init import init

        return init(
            given.calibration, given.measurements, given.output, given.grid,
            given.calibration_variable, given.variable,
        )  # fmt: skip
    if len(given.files) < 2 and not given.calibration:
        parser.error("reconstruct needs a calibration and at least one scan")
    _limit_threads(parser, given.cores)
    if not given.follow:  # Before the imports, which leave a core idle.
        from mpirecon.io.disk.hashing import hashes_in, start_hashing

        for file in given.files[:2]:
            start_hashing(Path(file), hashes_in(Path(os.path.expanduser(given.work_dir))))
    from mpirecon.cli.reconstruct import reconstruct

    return reconstruct(given)


def main(arguments: list[str] | None = None) -> int:
    if arguments is None:
        collect_seldom()
        sys.setswitchinterval(5e-4)  # Or the threads that hash would stand idle during imports.
    try:
        return _dispatch(_parser(), arguments)
    except InputError as error:
        print(f"{REFUSAL}{error}", file=sys.stderr)
        return REFUSED_STATUS
    except OSError as error:
        print(f"{REFUSAL}{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED

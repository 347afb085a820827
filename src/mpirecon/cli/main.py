"""The command line. Commands are imported when they run, so that `--help` is instant."""

import argparse
import importlib
import sys
from pathlib import Path

from mpirecon import __version__
from mpirecon.errors import REFUSAL, REFUSED_STATUS, InputError

_EXIT_CODES = "exit codes: 0 done, 1 a job failed, 2 wrong usage, 3 the input was refused"
_INTERRUPTED = 130


def _add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--grid", type=int, nargs=3, metavar=("NX", "NY", "NZ"), help="the voxels of a bare matrix"
    )


def _add_cores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-c", "--cores", metavar="N", help="the cores to use (default: all)")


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
    _add_grid(init)

    run = command("run", "run a study in this folder; other flags and targets go to Snakemake")
    run.add_argument("config", type=Path)
    _add_cores(run)
    _add_cores(
        command("demo", "run the simulated demo in this folder; other flags go to Snakemake")
    )

    info = command("info", "say what a file holds, and whether it can be used")
    info.add_argument("file", type=Path)
    info.add_argument("--variable", help="the array, in a .mat or .npz file that has several")

    single = command("reconstruct", "make one image and its preview, with automatic α and k")
    single.add_argument("calibration")
    single.add_argument("measurement")
    single.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT",
        help="ends in .mdf, .nii or .nii.gz; any other name is a folder that gets both",
    )  # fmt: skip
    single.add_argument("--empty", metavar="FILE", help="take the empty frames from this file")
    single.add_argument(
        "--work-dir", type=Path, default=".mpirecon", metavar="DIR",
        help="keeps the factors for the next call (default: .mpirecon)",
    )  # fmt: skip
    _add_grid(single)
    _add_cores(single)
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    known, others = parser.parse_known_args(arguments)
    options = vars(known)
    name = options.pop("command")
    if name in ("run", "demo"):
        options["flags"] = others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    module = importlib.import_module(f"mpirecon.cli.{'run' if name == 'demo' else name}")
    try:
        return int(getattr(module, name)(**options))
    except InputError as error:
        print(f"{REFUSAL}{error}", file=sys.stderr)
        return REFUSED_STATUS
    except OSError as error:
        print(f"{REFUSAL}{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED

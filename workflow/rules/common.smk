import os
import re
import sys
from pathlib import Path

# A checkout's workflow runs with the library beside it, whatever else is installed.
checkout_library = Path(str(workflow.current_basedir)).absolute().parents[1] / "src"
if (checkout_library / "mpirecon").is_dir():
    sys.path.insert(0, str(checkout_library))
    os.environ.update(
        PYTHONPATH=os.pathsep.join(filter(None, [str(checkout_library), os.getenv("PYTHONPATH")]))
    )

from mpirecon.phantoms import PHANTOMS
from mpirecon.study import analysis, figures, numerics, targets
from mpirecon.study.files import DOWNLOADS
from mpirecon.study.launch import Launch
from mpirecon.study.step import Step

launch = Launch(
    config,
    configfiles=workflow.overwrite_configfiles or [],
    is_module=not workflow.modifier.is_main_snakefile(),
    is_main_process=workflow.is_main_process,
    locate=workflow.modifier.path_modifier.replace_prefix,
)
plan = launch.plan
config = plan.config
downloads = {
    path.removeprefix(f"{DOWNLOADS}/"): file for path, file in plan.missing_downloads.items()
}


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def of_case(describe):
    return Step(lambda study, **others: describe(plan.by_study[study], **others))


def of_plan(describe):
    return Step(lambda study, **others: describe(plan, **others))


def table(folder, name, category):
    """The outputs of a table in all its formats. The report shows the HTML one."""
    stem = f"results/{{study}}/{folder}/{name}"
    page = report(
        f"{stem}.html",
        caption=f"../report/{name}.rst",
        category=category,
        labels=lambda wildcards: {
            "measurement": wildcards.get("measurement", "all"),
            "table": name,
        },
    )
    return {"csv": f"{stem}.csv", "md": f"{stem}.md", "tex": f"{stem}.tex", "page": page}


def figure_labels(wildcards):
    names = list(figures.Figures(plan.base, wildcards.measurement).jobs())
    return {
        "measurement": wildcards.measurement,
        "figure": f"{names.index(wildcards.figure) + 1:02d} {wildcards.figure}",
    }


wildcard_constraints:
    study=one_of(plan.by_study),
    measurement=one_of(plan.base.names),
    weighting="plain|whitened",
    system=r"[\w.+-]+",
    source=r"[\w.-]+",
    solver=r"[\w.+-]+",
    rank=r"\d+",
    figure=r"[\w-]+",

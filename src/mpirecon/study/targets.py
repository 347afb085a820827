"""The files that each named target of the workflow stands for."""

from mpirecon.study.figures import figures_of
from mpirecon.study.plan import Plan


def reconstructions(plan: Plan) -> list[str]:
    return [
        path
        for case in plan.cases
        for name in case.names
        for path in (*case.reconstructions(name), case.table(name, "choices"))
    ]


def figures(plan: Plan) -> list[str]:
    base = plan.base
    return [
        f"{base.root()}/{name}/figures/{figure}.png"
        for name in base.names
        for figure in figures_of(base, name)
    ]


def tables(plan: Plan) -> list[str]:
    base = plan.base
    own = ["energy", "choices", "scores", "claims"] + ["timing"] * bool(base.timed_solvers)
    paths = [base.table(name, table) for name in base.names for table in own]
    has_phantom = any("phantom" in each for each in plan.config["measurements"])
    return paths + [
        f"{base.root()}/_tables/{each}.csv" for each in ["summary"] + ["rules"] * has_phantom
    ]


def exports(plan: Plan) -> list[str]:
    base = plan.base
    films = [name for name in base.names if "series" in base.measurement(name)]
    paths = [f"{base.root()}/{name}/series/series.mdf" for name in films]
    return paths + [f"{base.root()}/{name}/exports" for name in base.names]


def resolved_config(plan: Plan) -> str:
    return f"{plan.base.root()}/config.yaml"


def report_contents(plan: Plan) -> list[str]:
    viewers = [f"{plan.base.root()}/{name}/viewer.html" for name in plan.base.names]
    return [*figures(plan), *tables(plan), *viewers, resolved_config(plan)]


def report_file(plan: Plan) -> str:
    return f"{plan.base.root()}/report.html"

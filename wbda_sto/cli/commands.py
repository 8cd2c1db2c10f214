"""The commands, as their arguments. Each becomes a `Request` of `tasks`, which does the work."""

import pkgutil
from typing import Any

import click

from wbda_sto import __version__
from wbda_sto.cli import options as shared
from wbda_sto.cli.options import SectionedCommand, output, section
from wbda_sto.cli.values import count, listed, number_or_estimate

_MOST_VALUES = 10_000

_method, _paper = section("Method"), section("Long-step and short-step methods")
_bounds, _point, _plan = section("Error bars"), section("Point"), section("Experiment")
_summary, _varied = section("Summary"), section("What varies")
_tolerances = shared.together(
    _method("--tol", type=float, help="The greatest relative residuals and duality gap. [default: 1e-7]"),
    _method(
        "--mip-gap", type=float, help="With integers: the relative gap at which to stop. [default: 1e-4]"
    ),
)
_certify = _bounds(
    "--certify/--no-certify",
    default=None,
    help="Bound the true optimum, and what x loses against it. [default: only without --rule and -n]",
)
_confidence = _bounds(
    "--confidence", type=float, help="The probability with which each bound holds. [default: 0.95]"
)
_replications = _bounds(
    "--replications", type=count, help="Fresh samples of the rule, for the bounds. [default: 10]"
)
_evpi = _bounds(
    "--evpi",
    "--vss",
    "evpi",
    is_flag=True,
    help="Estimate both the value of perfect information and that of the stochastic solution.",
)
_bootstrap = shared.together(
    _bounds(
        "--bootstrap",
        is_flag=True,
        help="Bounds for the law that the data came from, by resampling the rows of --outcomes or of "
        "the data in MODEL.",
    ),
    _bounds("--resamples", type=count, help="How often --bootstrap draws the rows again. [default: 99]"),
)
_X = "a saved result, a JSON file, or values as in 1,2,3 or a=1,b=2,c=3"
_decision = shared.together(
    click.argument("decision", required=False, metavar="[X]"),
    section("Decision")("--x", metavar="X", help=f"The decision, here or after MODEL: {_X}."),
)
_quantiles = output(
    "--quantiles",
    type=listed(click.FLOAT),
    metavar="LIST",
    help="The levels of the quantiles. [default: 0.05,0.25,0.5,0.75,0.95]",
)


def _one_decision(decision: str | None, x: str | None) -> dict[str, str | None]:
    if (decision is None) == (x is None):
        raise click.UsageError(f"give one decision, after MODEL or with --x: {_X}.")
    return {"x": decision if x is None else x}


def _run(task: str, values: dict[str, Any]) -> None:
    """`task` names the request's class, which is imported only now, so that --help stays quick."""
    try:
        from wbda_sto.cli.request import read_options
        from wbda_sto.cli.runner import run

        code = run(read_options(pkgutil.resolve_name(f"wbda_sto.cli.tasks.{task}"), values))
    except KeyboardInterrupt:  # during these imports, when `Stop` is not yet there
        click.echo("Interrupted, with nothing to report yet.", err=True)
        code = 1
    raise click.exceptions.Exit(code)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="wbda-sto")
def main() -> None:
    """Two-stage stochastic linear programs, stated by distributions.

    MODEL is an SMPS folder, stem or file, a Python file that defines `problem`, or a built-in model: farmer,
    newsvendor or capacity. With one model a scenario, it is a folder of MPS or LP files, or a module with
    mpi-sppy's `scenario_creator`. Try: wbda-sto solve farmer

    The exit code is 0 for success, 1 for any other status, and 2 for bad input.
    """


@main.command(cls=SectionedCommand)
@shared.model_options
@shared.table_options
@shared.rule_options
@_method(
    "--method",
    type=click.Choice(["auto", "primal-dual", "long-step", "short-step"], case_sensitive=False),
    help="Long-step and short-step are the paper's methods. [default: auto, which is primal-dual]",
)
@_tolerances
@_method(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Then report the last iterate, or the best plan. It does not cover --evpi or --bootstrap, "
    "which Ctrl-C ends without losing the solution. [default: none]",
)
@_method(
    "--max-iterations",
    type=int,
    help="Then report the last iterate. [default: 1000; long step 2000; short step none]",
)
@_certify
@_bounds("--gap", type=float, help="Add nodes until this relative gap is certified, such as 1e-4.")
@_bounds("--width", type=float, help="Add nodes until the bounds are this near, in the objective's units.")
@_confidence
@_replications
@_evpi
@_bootstrap
@_paper(
    "--beta",
    type=float,
    help="The Newton decrement at which a point counts as centred. "
    "[default: long step 1/6; short step (2 - sqrt(3))/2]",
)
@_paper(
    "--gamma",
    type=float,
    help="Long step: the factor by which the barrier parameter mu falls. "
    "[default: 0.3, or at times 0.2 with many nodes]",
)
@_paper(
    "--sigma",
    type=float,
    help="Short step: mu falls by the share sigma / sqrt(n K~), where n counts the bounds and "
    "inequalities of both stages. [default: 0.1]",
)
@_paper("--mu0", type=float, help="The first mu, in the units of the objective. [default: from the data]")
@_paper(
    "--k-tilde",
    type=number_or_estimate,
    metavar="K|estimate",
    help="The constant K~, or estimate for an upper bound along the path. [default: 1 for long steps "
    "with a line search, else the worst case, or estimate with --rule importance]",
)
@_paper(
    "--barrier",
    type=click.Choice(["weighted", "standard"]),
    help="Give each scenario the same mu, or for standard mu over its weight. [default: weighted]",
)
@_paper("--no-line-search", is_flag=True, help="Long step: take the step 1 / (1 + delta).")
@_paper("--no-predictor", is_flag=True, help="Long step: take no step along the path as mu falls.")
@shared.machine_options
@shared.memory_option
@shared.file_options(
    out="Save the result, for `evaluate --x` and load_result.",
    csv="x and its reduced costs",
    plot="the plan, the bounds and the prices",
)
@output("--convergence", is_flag=True, help="Let --plot draw the path of the residuals, or of the search.")
@output("-v", "--verbose", is_flag=True, help="Log the set-up and every iteration on standard error.")
def solve(**values: Any) -> None:
    """Find the best first-stage decision for MODEL."""
    _run("solve:Solve", values)


@main.command(cls=SectionedCommand)
@_varied("--cost", metavar="NAME", help="The cost of this variable, in either stage.")
@_varied("--limit", metavar="NAME", help="This limit on risk or row, or else this variable's upper bound.")
@_varied("--cvar", is_flag=True, help="The weight on CVaR, at --cvar-level.")
@_varied("--values", type=listed(click.FLOAT), metavar="LIST", help="The values to try, as in 100,150,200.")
@_varied(
    "--range",
    "span",
    type=(float, float, click.IntRange(2, _MOST_VALUES)),
    metavar="FIRST LAST COUNT",
    help="So many evenly spaced values. [default for --cvar: 0 1 11]",
)
@shared.model_options
@shared.table_options
@shared.rule_options
@_tolerances
@_method("--time-limit", type=float, metavar="SECONDS", help="For each value. [default: none]")
@_certify
@shared.machine_options
@shared.memory_option
@shared.file_options(csv="a row for each value", plot="the objective and the decisions that move")
def sweep(span: tuple[float, float, int] | None, **values: Any) -> None:
    """Solve MODEL for each of some values of a cost, a limit or the CVaR weight."""
    if (values["cost"] is not None) + (values["limit"] is not None) + values["cvar"] != 1:
        raise click.UsageError("give one of --cost NAME, --limit NAME and --cvar.")
    if values["cvar"] and values["cvar_weight"] is not None:
        raise click.UsageError("--cvar varies the weight, so leave out --cvar-weight.")
    if values["cvar"] and not values["values"]:
        span = span or (0.0, 1.0, 11)
    if (span is None) == (values["values"] is None):
        raise click.UsageError("give the values, by --values LIST or by --range FIRST LAST COUNT.")
    if span:
        first, last, steps = span[0], span[1], span[2] - 1
        values["values"] = [(first * (steps - k) + last * k) / steps for k in range(steps + 1)]
    values["level"] = values["cvar_level"]
    _run(
        "sweep:SweepOver",
        values | ({"cvar_level": None} if values["cvar"] and not values["cvar_limit"] else {}),
    )


@main.command(cls=SectionedCommand)
@shared.model_options
@shared.table_options
@shared.rule_options
@shared.json_option
def info(**values: Any) -> None:
    """Show the size and the laws of MODEL, without solving it."""
    _run("info:Info", values)


@main.command(cls=SectionedCommand)
@shared.model_options
@shared.table_options
@shared.rule_options
@_point("--mu", type=float, help="Estimate at this mu only. [default: along the central path]")
@_point("--x", metavar="X", help=f"With --mu, estimate at this x: {_X}. [default: the centre at mu]")
@_point("--alpha", type=float, help="Check the paper's condition (6.15), that K~ is at most 4 / alpha.")
@_point("--tol", type=float, help="The tolerance to which the central path is followed. [default: 1e-7]")
@shared.machine_options
@shared.memory_option
@shared.file_options(csv="a row for each mu", plot="K~ against mu")
def ktilde(**values: Any) -> None:
    """Estimate the constant K~ that bounds the iterations on MODEL.

    With no option for the rule and no --outcomes, it places its own nodes, around the kinks of the cost.
    """
    _run("ktilde:EstimateKTilde", values)


@main.command(cls=SectionedCommand)
@shared.model_options
@shared.table_options
@_plan(
    "--rules",
    "--rule",
    metavar="LIST",
    type=listed(click.Choice(["composite", *shared.RULES], case_sensitive=False)),
    multiple=True,
    help="Any of mc,lhs,sobol,importance,gauss,composite,sparse,cells,exact. [default: all but exact]",
)
@_plan(
    "-n",
    "--budgets",
    type=listed(count),
    metavar="LIST",
    multiple=True,
    help="Numbers of nodes, for every rule. [default: 16,64,256,1024, or 8,32,128 for a large model]",
)
@_plan("--replications", type=count, help="Runs of each randomised rule and size. [default: 10]")
@_plan("--exact", type=float, help="The true optimum, if known. [default: from a much finer rule]")
@_plan("--seed", type=click.IntRange(0), metavar="INTEGER", help="The seed of all samples. [default: 0]")
@_plan("--tol", type=float, help="The tolerance of every solve. [default: 1e-8]")
@shared.machine_options
@shared.file_options(csv="a row for each rule and size", plot="errors against nodes")
def compare(**values: Any) -> None:
    """Measure how fast each rule's error falls on MODEL."""
    _run("compare:Compare", values)


@main.command(cls=SectionedCommand)
@shared.model_options
@shared.table_options
@_decision
@shared.rule_options
@_bounds("--certify", is_flag=True, help="Also bound the true optimum, and what x loses against it.")
@_bounds(
    "--width",
    type=float,
    help="Add nodes until the interval for the cost of x is this narrow, in the objective's units. "
    "It does not narrow a certificate.",
)
@_confidence
@_replications
@_evpi
@_bootstrap
@_bounds("--held-out", is_flag=True, help="For --bootstrap: x was chosen without these rows.")
@_bounds(
    "--tol", type=float, help="The tolerance of every solve. [default: 1e-8, and 1e-7 for a certificate]"
)
@shared.machine_options
@shared.file_options(csv="the quantiles of cost", plot="the distribution of cost")
@_quantiles
def evaluate(decision: str | None, x: str | None, **values: Any) -> None:
    """Find the cost of a given decision in MODEL, on fresh nodes."""
    _run("evaluate:Evaluate", values | _one_decision(decision, x))


@main.command(cls=SectionedCommand)
@shared.model_options
@shared.table_options
@_decision
@shared.rule_options
@_summary(
    "--zero",
    type=float,
    help="Up to this value a variable counts as zero, for its chance of being above zero. "
    "[default: allows for the error of x]",
)
@_summary("--tol", type=float, help="The tolerance of every solve. [default: 1e-8]")
@shared.machine_options
@shared.file_options(
    csv="a row for each outcome, as it is solved", plot="the plan, its cost and its recourse"
)
@_quantiles
@output("--duals", is_flag=True, help="Add the dual of each second-stage row to --csv.")
@output("--data", is_flag=True, help="Add each outcome's random data to --csv.")
def simulate(decision: str | None, x: str | None, **values: Any) -> None:
    """Find what happens in each outcome, under a given decision.

    The outcomes are the rows of --outcomes, or the nodes of a rule that is given. Otherwise they are the
    model's own scenarios, or else the nodes that `solve` would use.
    """
    _run("simulate:Simulate", values | _one_decision(decision, x))

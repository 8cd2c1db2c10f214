"""Options that several commands share. One that is not given is None, and the library's default holds."""

from collections.abc import Callable
from typing import Any

import click

from wbda_sto.cli.limits import chance, cvar_limit, mean_limit
from wbda_sto.cli.values import count, listed, penalty, setting, size

RULES = ("mc", "lhs", "sobol", "importance", "gauss", "sparse", "cells", "exact")

Decorator = Callable[[Any], Any]


class _Option(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class SectionedCommand(click.Command):
    """Its help lists the options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Output"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def section(title: str) -> Callable[..., Decorator]:
    """Like `click.option`, for the options under one heading."""
    return lambda *names, **settings: click.option(*names, cls=_Option, section=title, **settings)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


_model, _scenarios, _table = section("Model"), section("One model a scenario"), section("Table of outcomes")
_rule, _machine = section("Rule"), section("Machine")
output = section("Output")

model_options = together(
    click.argument("model"),
    _model("--relax", is_flag=True, help="Treat all integer columns as continuous."),
    _model(
        "--relax-recourse",
        is_flag=True,
        help="Treat the second stage's integer columns as continuous, which gives a bound.",
    ),
    _model(
        "--penalty",
        type=penalty,
        metavar="[ROW=]COST",
        multiple=True,
        help="Let every second-stage row, or ROW, be violated at COST a unit. May be repeated, "
        "and a named row overrides the general cost.",
    ),
    _model("--cvar-weight", type=float, help="The share of CVaR in the objective, from 0 to 1. [default: 0]"),
    _model(
        "--cvar-level",
        type=float,
        help="CVaR is the mean cost in the worst 1 - level of outcomes. [default: 0.95]",
    ),
    _model(
        "--mean-limit",
        type=mean_limit,
        metavar="LIMIT",
        multiple=True,
        help="Limit a mean, as in 'co2: 0.9*coal + 0.4*gas <= 120'. May be repeated.",
    ),
    _model(
        "--cvar-limit",
        type=cvar_limit,
        metavar="LIMIT",
        multiple=True,
        help="Limit the CVaR at --cvar-level: of the total cost, or as in 'unserved <= 20'. May be repeated.",
    ),
    _model(
        "--chance",
        type=chance,
        metavar="LIMIT",
        multiple=True,
        help="The probability that all second-stage rows hold, or some, as in 'service: demand* & water >= "
        "0.95'. May be repeated.",
    ),
    _scenarios(
        "--first-stage",
        metavar="NAME",
        multiple=True,
        help="First-stage variables, by name or as in 'build*'. May be repeated. [default: mpi-sppy's marks]",
    ),
    _scenarios(
        "--scenarios", "--num-scens", type=count, help="How many scenarios to take from a scenario_creator."
    ),
    _scenarios(
        "--set",
        "arguments",
        type=setting,
        metavar="NAME=VALUE",
        multiple=True,
        help="An option of the module, or a keyword of its scenario_creator. VALUE is a Python literal, "
        "or else text. May be repeated.",
    ),
    _scenarios(
        "--probabilities",
        metavar="LIST",
        help="Of the scenarios, as in 0.3,0.7 or low=0.3,high=0.7. [default: mpi-sppy's marks, else equal]",
    ),
)

table_options = together(
    _table(
        "--outcomes", metavar="FILE", help="A CSV file with a row for each outcome, in place of MODEL's laws."
    ),
    _table(
        "--weights",
        metavar="COLUMN",
        help="The column with the rows' weights, or none for equal ones. "
        "[default: one headed weight or probability]",
    ),
    _table(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The decimal mark of the file. [default: detected]",
    ),
    _table(
        "--encoding", metavar="NAME", help="The encoding of the file, such as cp1250. [default: detected]"
    ),
)

rule_options = together(
    _rule(
        "--rule",
        type=click.Choice(RULES, case_sensitive=False),
        metavar="RULE",
        help=f"What makes the scenarios, or nodes: one of {', '.join(RULES)}. "
        "[default: sobol if -n is given, else exact for --outcomes, else chosen to suit the model]",
    ),
    _rule(
        "-n",
        type=count,
        help="The number of nodes, also as 1e6. For cells it is the most cells, for gauss the points in "
        "each dimension or panel, and for sparse the level. [default: 4096; cells 512; gauss 2; "
        "sparse 3, or 2 beyond 8 dimensions]",
    ),
    _rule(
        "--branches",
        type=listed(count),
        metavar="N,N,...",
        help="With more than two stages: a tree, with this in place of -n for each stage after the first.",
    ),
    _rule(
        "--seed",
        type=click.IntRange(0),
        metavar="INTEGER",
        help="The seed of sampled nodes, and of any bootstrap. [default: 0]",
    ),
    _rule(
        "--panels",
        type=count,
        help="For gauss: cut each dimension into this many equally likely intervals, each with -n points. "
        "[default: 1 with -n, else as many as 4096 nodes allow, up to 64]",
    ),
)

machine_options = together(
    _machine("--threads", type=count, help="Threads here, or on each worker. [default: all cores allowed]"),
    _machine("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
)
memory_option = _machine(
    "--memory-limit",
    type=size,
    help="The solver's memory, in bytes or as 2GB or 512MiB. [default: 90% of what is free]",
)

json_option = output("--json", is_flag=True, help="Print one JSON object in place of the summary.")


def file_options(*, out: str = "Write the JSON object to a file.", csv: str, plot: str) -> Decorator:
    return together(
        json_option,
        output("--out", metavar="FILE", help=out),
        output("--csv", metavar="FILE", help=f"Write {csv}."),
        output("--plot", metavar="FILE", help=f"Draw {plot}, as .png, .svg or .pdf."),
    )

"""Options that several commands share. One that is not given is None, and the library's default holds."""

from collections.abc import Callable
from typing import Any

import click

from wbda_sto.cli.values import count, penalty, setting, size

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
    _model("--relax-recourse", is_flag=True, help="Treat only those of the second stage so, for a bound."),
    _model(
        "--penalty",
        type=penalty,
        metavar="[ROW=]COST",
        multiple=True,
        help="Let every second-stage row, or ROW, be violated at COST a unit. May be repeated.",
    ),
    _model("--cvar-weight", type=float, help="The share of CVaR in the objective, from 0 to 1."),
    _model("--cvar-level", type=float, help="CVaR is the mean of the worst 1 - level. [default: 0.95]"),
    _scenarios(
        "--first-stage",
        metavar="NAME",
        multiple=True,
        help="First-stage variables, by name or as in 'build*'. May be repeated. [default: mpi-sppy's marks]",
    ),
    _scenarios("--scenarios", "--num-scens", type=count, help="How many to take from a scenario_creator."),
    _scenarios(
        "--set",
        "arguments",
        type=setting,
        metavar="NAME=VALUE",
        multiple=True,
        help="An option or a keyword of scenario_creator. May be repeated.",
    ),
    _scenarios(
        "--probabilities",
        metavar="LIST",
        help="As in 0.3,0.7 or low=0.3,high=0.7. [default: mpi-sppy's marks, else equal]",
    ),
)

table_options = together(
    _table(
        "--outcomes", metavar="FILE", help="A CSV file with a row for each outcome, in place of MODEL's laws."
    ),
    _table(
        "--weights",
        metavar="COLUMN",
        help="Of the rows, or none. [default: one headed weight or probability]",
    ),
    _table(
        "--decimal", type=click.Choice(["point", "comma"], case_sensitive=False), help="[default: detected]"
    ),
    _table("--encoding", metavar="NAME", help="Such as cp1250. [default: detected]"),
)

rule_options = together(
    _rule(
        "--rule",
        type=click.Choice(RULES, case_sensitive=False),
        metavar="RULE",
        help=f"One of {', '.join(RULES)}. [default: exact for a small finite support, else sobol]",
    ),
    _rule(
        "-n",
        type=count,
        help="The number of nodes. But for gauss the points in each dimension, and for sparse the level.",
    ),
    _rule(
        "--seed",
        type=click.IntRange(0),
        metavar="INTEGER",
        help="Of mc, lhs, sobol and importance. [default: 0]",
    ),
    _rule("--panels", type=count, help="Of gauss: equally likely intervals, each with -n points."),
)

machine_options = together(
    _machine("--threads", type=count, help="[default: all cores allowed]"),
    _machine("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
)
memory_option = _machine("--memory-limit", type=size, help="For the solver, such as 2GB or 512MiB.")

json_option = output("--json", is_flag=True, help="Print one JSON object in place of the summary.")


def file_options(*, out: str = "Write the JSON object to a file.", csv: str, plot: str) -> Decorator:
    return together(
        json_option,
        output("--out", metavar="FILE", help=out),
        output("--csv", metavar="FILE", help=f"Write {csv}."),
        output("--plot", metavar="FILE", help=f"Draw {plot}, as .png, .svg or .pdf."),
    )

"""The scenarios of a module in the style of mpi-sppy, which defines `scenario_creator`."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from distributions import ModelError
from distributions.inputs import whole_number
from wbda_sto.formats.relax import Relax
from wbda_sto.formats.scenario_models import from_scenarios
from wbda_sto.formats.scenario_models.config import assign, new_config
from wbda_sto.model import Problem

_HELPER = "get_mpisppy_helper_object"  # gives an object whose methods stand for the module's functions


@dataclass(frozen=True)
class _Module:
    """A module once its options are set. `keywords` are from its `kw_creator`."""

    namespace: Mapping[str, Any]
    count: int | None
    keywords: dict[str, Any] = field(default_factory=dict)
    own_options: set[str] = field(default_factory=set)  # from its inparser_adder
    options: set[str] = field(default_factory=set)  # with those that every module has


def from_creator(
    namespace: Mapping[str, Any],
    count: int | None,
    first_stage: Sequence[str] | None = None,
    *,
    probabilities: Any = None,
    relax: Relax = False,
    arguments: Mapping[str, Any] | None = None,
) -> Problem:
    """`count` scenarios from the `scenario_creator` in a module's `namespace`, called with `arguments`.

    The module's functions are called in mpi-sppy's order, since each may prepare the next: `inparser_adder`,
    `kw_creator`, `scenario_names_creator`. Without `count`, one of the first two must set `num_scens`.
    """
    arguments = dict(arguments or {})
    options = arguments if count is None else {"num_scens": count} | arguments
    module = _configured(namespace, options)
    namespace, count = module.namespace, _count(count, module.count)
    creator, namer = namespace["scenario_creator"], namespace.get("scenario_names_creator")
    if not callable(creator):
        raise ModelError(f"scenario_creator must be a function, not {type(creator).__name__}")
    names = list(namer(count)) if namer else [f"scen{k}" for k in range(count)]
    if len(names) != count:
        raise ModelError(f"scenario_names_creator gives {len(names)} names for {count} scenarios")
    signature = inspect.signature(creator)
    keywords = {"num_scens": count} if "num_scens" in signature.parameters else {}
    keywords |= module.keywords | _passed_on(arguments, module, signature)
    try:
        signature.bind(names[0], **keywords)
    except TypeError as error:
        raise ModelError(f"scenario_creator cannot be called with a scenario's name: {error}") from None
    models = ((name, creator(name, **keywords)) for name in names)
    return from_scenarios(models, first_stage, probabilities=probabilities, relax=relax)


def _configured(namespace: Mapping[str, Any], options: Mapping[str, Any]) -> _Module:
    if "kw_creator" not in namespace and _HELPER not in namespace:
        return _Module(namespace, options.get("num_scens"))
    config = new_config()
    if "inparser_adder" in namespace:
        namespace["inparser_adder"](config)
    own = set(config)
    config.popular_args()  # as mpi-sppy's command does, so that a module may read `seed` or `solver_name`
    declared = {*config, "num_scens"}
    for name, value in options.items():
        assign(config, name, value)
    if "num_scens" in own:
        _count(None, config["num_scens"])  # before kw_creator stumbles on None
    functions = dict(inspect.getmembers(namespace[_HELPER](config))) if _HELPER in namespace else namespace
    keywords = dict(functions["kw_creator"](config))
    if "inparser_adder" not in namespace and any(value is config for value in keywords.values()):
        declared |= options.keys()  # nothing says which of them the creator reads
    return _Module(functions, config.get("num_scens"), keywords, own, declared)


def _passed_on(arguments: Mapping[str, Any], module: _Module, signature: inspect.Signature) -> dict[str, Any]:
    """The arguments that go straight to the creator. One of the module's options goes through kw_creator."""
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    keywords = {}
    for name, value in arguments.items():
        if name in module.own_options:
            if name in signature.parameters and name not in module.keywords:
                keywords[name] = value
        elif name in signature.parameters or takes_any:
            keywords[name] = value
        elif name not in module.options:
            raise ModelError(
                f"{name} is neither an option in inparser_adder nor a keyword of scenario_creator"
            )
    return keywords


def _count(given: int | None, stated: Any) -> int:
    if stated is None:
        raise ModelError("the module sets no num_scens: give the number of scenarios, as in --scenarios 3")
    if given not in (None, stated):
        raise ModelError(f"--scenarios is {given}, but num_scens is set to {stated}: give only one of them")
    return whole_number(stated, "the number of scenarios", 1)

"""The scenarios of a module in the style of mpi-sppy, which defines `scenario_creator`."""

import importlib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from distributions import ModelError
from distributions.inputs import whole_number
from wbda_sto.formats.relax import Relax
from wbda_sto.formats.scenario_models import from_scenarios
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
    config = _new_config()
    if "inparser_adder" in namespace:
        namespace["inparser_adder"](config)
    own = set(config)
    config.popular_args()  # as mpi-sppy's command does, so that a module may read `seed` or `solver_name`
    declared = {*config, "num_scens"}
    for name, value in options.items():
        _assign(config, name, value)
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


def _new_config() -> Any:
    """What the module's functions know as `cfg`: mpi-sppy's own Config, where it is installed."""
    try:
        config = importlib.import_module("mpisppy.utils.config")
    except ImportError:
        return _PlainConfig()
    return config.Config()


def _assign(config: Any, name: str, value: Any) -> None:
    """An option that is declared converts the value to its domain, which must not change its meaning."""
    try:
        config.quick_assign(name, None, value)
        fits = not isinstance(config[name], int) or config[name] == value  # bool("no") and int(2.5)
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise ModelError(
            f"the option {name} cannot be {value!r}: give a value of its domain in inparser_adder, such as "
            "true or false for a bool"
        )


class _PlainConfig(dict[str, Any]):
    """As much of a Config as a module can need that runs without mpi-sppy."""

    def __init__(self) -> None:
        self.__dict__["_domains"] = {}

    def add_to_config(
        self, name: str, description: str = "", domain: Any = None, default: Any = None, *_: Any, **__: Any
    ) -> None:
        if name not in self:
            self._domains[name] = domain
            self[name] = default

    def add_and_assign(
        self, name: str, description: str, domain: Any, default: Any, value: Any, complain: bool = True
    ) -> None:
        if complain and name in self:
            raise ModelError(f"add_and_assign is called for {name}, which is already an option")
        self.add_to_config(name, description, domain, value)

    def dict_assign(self, name: str, description: str, domain: Any, default: Any, value: Any) -> None:
        self.quick_assign(name, domain, value)

    def quick_assign(self, name: str, domain: Any, value: Any) -> None:
        self.add_to_config(name, domain=domain)
        self[name] = value

    def num_scens_required(self) -> None:
        self.add_to_config("num_scens", domain=int)

    num_scens_optional = num_scens_required

    def __setitem__(self, name: str, value: Any) -> None:
        domain = self._domains.get(name)
        super().__setitem__(name, value if domain is None or value is None else domain(value))

    __setattr__ = __setitem__

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        if name.startswith("add_") or name.endswith(("_args", "mip_options")):  # flags of mpi-sppy's solvers
            return lambda *_, **__: None
        raise AttributeError(f"no option {name!r} is declared: add it in inparser_adder, or install mpi-sppy")

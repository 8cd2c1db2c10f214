"""The options of a module in the style of mpi-sppy, in the object that its functions know as `cfg`."""

import importlib
from typing import Any

from distributions import ModelError


def new_config() -> Any:
    """mpi-sppy's own Config, where it is installed."""
    try:
        config = importlib.import_module("mpisppy.utils.config")
    except ImportError:
        return _PlainConfig()
    return config.Config()


def assign(config: Any, name: str, value: Any) -> None:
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

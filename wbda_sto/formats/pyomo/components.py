"""Resolving what the user names in `first_stage` and `random` to single variables and single Params."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyomo.core import Block, Param, Var
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from distributions import ModelError, is_random

# One entry of a Param: the component's identity and the index. Looking the entry up could create it.
Slot = tuple[int, Any]


class ParamEntry(NamedTuple):
    """`param[at]`. `key` is its index in the component that was given, which may be a Reference."""

    param: Any
    at: Any
    key: Any

    @property
    def slot(self) -> Slot:
        return id(self.param), self.at

    @property
    def name(self) -> str:
        return self.param.name + (index_repr(self.at) if self.param.is_indexed() else "")


def slot_of(data: Any) -> Slot:
    return id(data.parent_component()), data.index()


def first_stage_variables(model: Any, first_stage: Any) -> list[Any]:
    found: dict[int, Any] = {}
    for component in find_components(model, first_stage, "first_stage"):
        if component.ctype not in (Var, Block):
            raise ModelError(f"first_stage has {component.name}, which is not a Var or a Block")
        for data in component.values() if component.is_indexed() else [component]:
            members = [data] if component.ctype is Var else data.component_data_objects(Var)
            found.update((id(variable), variable) for variable in members)
    if not found:
        raise ModelError("first_stage is empty: list the variables chosen before the outcome is known")
    return list(found.values())


def find_components(model: Any, given: Any, argument: str) -> Iterator[Any]:
    if isinstance(given, str):
        try:
            found = model.find_component(given)
        except (AssertionError, OSError, ValueError):  # what Pyomo raises for a name that it cannot parse
            found = None
        if found is None:
            raise ModelError(f"{argument} has {given!r}, but the model has no component of that name")
        given = found
    if isinstance(given, ComponentBase):
        if given.parent_block() is None and given.is_reference():  # what a name with wildcards finds, too
            members = list(find_components(model, list(given.values()), argument))
            yield from [given] if given.ctype is Param else members
        elif given.model() is model.model():
            yield given
        else:
            raise ModelError(f"{argument} has {given.name}, which belongs to another model: give it by name")
    elif isinstance(given, IndexedComponent_slice) or (isinstance(given, Iterable) and not is_random(given)):
        for item in given:
            yield from find_components(model, item, argument)
    else:
        advice = ": an entry of a Param needs mutable=True" if argument == "random" else ""
        raise ModelError(f"{argument} has {given}, which is not a Pyomo component or the name of one{advice}")


def entries_of(component: Any, size: int | None) -> list[ParamEntry]:
    """The entries of a Param, a Reference to Params or one entry, for a law of `size` entries."""
    if component.ctype is not Param:
        raise ModelError(f"random has {component.name}, which is not a Param")
    if not component.is_indexed():
        return [_entry(component, component.index())]
    if component.is_reference():
        return [_entry(data, key) for key, data in component.items()]
    _check_mutable(component)
    indices = component.index_set()
    # A sparse Param has only some of its indices.
    whole = indices.isfinite() and size != len(component)
    return [ParamEntry(component, index, index) for index in (indices if whole else component.keys())]


def is_ordered(component: Any) -> bool:
    """Whether the entries come in an order that the user chose, and not in that of a hash table."""
    if not component.is_indexed():
        return True
    if component.is_reference() and not isinstance(component.referent, IndexedComponent_slice):
        return is_ordered(component.referent) if isinstance(component.referent, ComponentBase) else True
    # Pyomo calls the product of a list and a range unordered, though it keeps the order of both.
    return all(s.isordered() or not s.isfinite() for s in component.index_set().subsets())


def _entry(data: Any, key: Any) -> ParamEntry:
    if not isinstance(data, ComponentBase):
        raise ModelError(f"random has {data}, which is a number: an entry of a Param needs mutable=True")
    _check_mutable(data.parent_component())
    return ParamEntry(data.parent_component(), data.index(), key)


def _check_mutable(param: Any) -> None:
    if not param.mutable:
        raise ModelError(f"{param.name} has been replaced by its value: declare it with mutable=True")

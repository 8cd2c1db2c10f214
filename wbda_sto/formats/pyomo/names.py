"""The names of Pyomo's components. Its own `name` climbs the whole tree for each entry, which is slow."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from pyomo.core import Block
from pyomo.core.base.component_namer import index_repr, name_repr


class ComponentNames:
    """Full names, but without the part that names one of the Blocks `scenarios`."""

    def __init__(self, scenarios: Iterable[Any] = ()) -> None:
        self._scenarios = {id(block) for block in scenarios}
        self._stems: dict[int, str] = {}
        self._text = lru_cache(maxsize=None, typed=True)(name_repr)

    def of(self, data: Any) -> str:
        component = data.parent_component()
        stem = self._stems.get(id(component)) or self.stem(component)
        if data is component:
            return stem
        index = data.index()
        if type(index) is int:
            return f"{stem}[{index}]"
        if type(index) is tuple and len(index) > 1:
            return f"{stem}[{','.join(map(self._text, index))}]"
        return f"{stem}[{self._text(index)}]" if type(index) is str else stem + index_repr(index)

    def stem(self, component: Any) -> str:
        block, name = component.parent_block(), self._text(component.local_name)
        if block is None:
            name = component.name
        elif block.parent_block() is not None:
            if id(block) not in self._scenarios:
                name = f"{self.of(block)}.{name}"
            elif _has_namesake(block.model(), component):
                name = f"block.{name}"
        self._stems[id(component)] = name
        return name


def _has_namesake(model: Any, component: Any) -> bool:
    other = model.component(component.local_name)
    return other is not None and other.ctype in (component.ctype, Block)

"""Forms that are linear in the variables, with random coefficients."""

from collections.abc import Iterable

from wbda_sto.formats.program import ONE

# A form maps (variable, scalar) to a non-zero factor. Both are numbered as they are met, and ONE in either
# place stands for the constant 1. Numbers below ONE stand for products of two variables.
Form = dict[tuple[int, int], float]
UNIT = (ONE, ONE)


def number(amount: float) -> Form:
    return {UNIT: amount} if amount else {}


def is_number(form: Form) -> bool:
    return not form or (len(form) == 1 and UNIT in form)


def constant(form: Form) -> float:
    return form.get(UNIT, 0.0)


def total(forms: Iterable[Form]) -> Form:
    result: Form = {}
    for form in forms:
        for key, factor in form.items():
            result[key] = result.get(key, 0.0) + factor
    return without_zeros(result)


def without_zeros(form: Form) -> Form:
    return form if all(form.values()) else {key: factor for key, factor in form.items() if factor}


def scaled(form: Form, by: float) -> Form:
    return {key: by * factor for key, factor in form.items()} if by else {}


def difference(left: Form, right: Form) -> Form:
    result = dict(left)
    for key, factor in right.items():
        result[key] = result.get(key, 0.0) - factor
    return without_zeros(result)


def has_variables(form: Form) -> bool:
    return any(variable != ONE for variable, _ in form)


def has_products(form: Form) -> bool:
    return any(variable < ONE for variable, _ in form)

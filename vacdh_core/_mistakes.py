"""Says in an author's terms what Python says about the insides of columns, parameters and slots."""

import dis
import re

_IN_OUR_WORDS = {
    r"memoryview: invalid type for format '[fd]'": "this column holds numbers, and was given something else",
    r"memoryview: invalid type for format": (
        "this column or building block holds whole numbers, and was given a float or something else. "
        "Use int() or //, or declare the column with per_object(float)"
    ),
    r"memoryview: invalid value for format": (
        "the number does not fit in this column. Declare a wider one: per_object(int) holds up to 2**63, "
        "as the order in a Heap does, and per_object(float) far more"
    ),
    r"memoryview: invalid slice key|cannot fit 'int' into an index-sized": (
        "an object, or any other index into a column, must be a whole number"
    ),
    r"memoryview|sub-views|-dimension view": (
        "write column[obj] for a column, or column[obj, k] if it was declared with a width"
    ),
    r"index out of bounds on dimension 1": "no object has this number",
    r"index out of bounds on dimension": "in column[obj, k], k must be less than the column's width",
    r"negative index \(?-1\b.* into a column": (
        "-1 is NOBODY and not an object. A building block returns NOBODY when it is empty"
    ),
    r"_CountingAttr": (
        "a parameter has no value yet in the body of the class. Use it inside a function of the policy, as "
        "in state(lambda self: np.zeros(self.bins)) or per_object(int, width=lambda self: self.k)"
    ),
    r"'NoneType' object has no attribute '(next_request|time_ns)'": (
        "cache.future is there only if the class sets sees_future = True"
    ),
    r"\b(admit|confirm|on_evict|on_insert|on_forget)\(\) (takes|missing) \d": (
        r"\1 is defined or called with the wrong arguments. Its form is \1(self, cache, obj)"
    ),
    r"\bvictim\(\) (takes|missing) \d": (
        "victim is defined or called with the wrong arguments. Its form is victim(self, cache, newcomer)"
    ),
    r"\bon_request\(\) (takes|missing) \d": (
        "on_request is defined or called with the wrong arguments. Its form is "
        "on_request(self, cache, request)"
    ),
    r"property '(\w+)' of '(CacheState|Request)' object has no setter": r"a policy cannot change \1",
}


def describe(error: BaseException) -> str:
    """The error's class and message. Where we know the mistake behind it, the message is ours."""
    message = str(error)
    if isinstance(error, AttributeError) and "has no attribute" in message and (name := _field_set(error)):
        return f"AttributeError: {name} is no field. Declare it in the class, as in {name}: int = state(0)"
    for pattern, advice in _IN_OUR_WORDS.items():
        if match := re.search(pattern, message):
            message = match.expand(advice)
            break
    return f"{type(error).__name__}: {message}".removesuffix(": ")


def _field_set(error: BaseException) -> str | None:
    """The name in ``self.name = ...``, if such a statement raised the error."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if not last:
        return None
    steps = [step for step in dis.get_instructions(last.tb_frame.f_code) if step.offset <= last.tb_lasti]
    is_on_self = steps[-1].opname == "STORE_ATTR" and "'self'" in repr(steps[-2].argval)
    return steps[-1].argval if is_on_self else None

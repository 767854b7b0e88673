"""What Python, numpy and pandas write around a value when they print it."""

import ast
import re

_SCALAR = re.compile(
    r"(?:np|numpy)\.(?:u?int\d*|float\d*|str_|bool_?)\(('[^']*'|\"[^\"]*\"|[^()]*)\)"
)
_WRAPPER = re.compile(
    r"(?s)(?:np\.)?(?:array|tensor|Index|frozenset|set|list|tuple)"
    r"\((.*?)(?:,\s*(?:dtype|name|device|grad_fn|shape)=.*)?\)"
)
_ITEM = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s,'"]+""")
_ONE_NUMBER = re.compile(r"\[+\s*([-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|nan|inf))\s*\]+")


def unwrap(text: str) -> str:
    """The text without the names of its types.

    >>> unwrap("array([3, 4], dtype=int32)"), unwrap("(np.int64(3), np.int64(4))")
    ('[3, 4]', '(3, 4)')
    """
    if "(" not in text:
        return text
    text = _SCALAR.sub(r"\1", text)
    found = _WRAPPER.fullmatch(text)
    return found[1] if found else text


def scalar(text: str) -> str:
    """The number in ``np.float64(1.5)``, ``tensor([1.5])`` or ``[1.5]``; else the text."""
    text = unwrap(text)
    found = _ONE_NUMBER.fullmatch(text)
    return found[1] if found else text


def items(text: str) -> list[str]:
    """The entries of a printed sequence, whether commas or only spaces part them."""
    text = unwrap(text)
    if text[:1] + text[-1:] in ("()", "[]", "{}"):
        text = text[1:-1]
    return [_unquoted(item) for item in _ITEM.findall(text)]


def _unquoted(item: str) -> str:
    if item[0] not in "'\"":
        return item
    try:
        return ast.literal_eval(item) if re.search(r"\\['\"\\xu]", item) else item[1:-1]
    except (SyntaxError, ValueError):
        return item[1:-1]

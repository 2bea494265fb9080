"""Signs, in a user's own code, that it takes in something which no fingerprint covers."""

import dis
import re

_SIGNS = {
    "a file": r"read(lines?|_\w+)?|load(txt|mat|_data\w+|_workbook)?|(genfromtxt|fromfile)"
    r"|open_\w*data\w+|glob|listdir|iterdir",
    "an environment variable": r"environ|getenv",
    "a name given as text": r"query|import_module|__import__|modules|_getframe|currentframe",
}
_WRITING = re.compile(r"[wax][bt]?")  # a mode of open
_WATCHED = {"read_counts", "read_landscape"}  # the cache checks the files that these read
_EVERYDAY = {"load", "modules", "query", "read"}  # signs only after a dot
_OUTER = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "IMPORT_FROM")
ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


def blind_spots(steps: list[dis.Instruction]) -> set[str]:
    """What the code may read unseen, each with the name that suggests it."""
    attributes = {step.argval for step in steps if step.opname in ATTRIBUTES}
    names = attributes | {step.argval for step in steps if step.opname in _OUTER} - _EVERYDAY
    found = {
        f"{what} ({name})"
        for what, pattern in _SIGNS.items()
        for name in names - _WATCHED
        if re.fullmatch(pattern, name)
    }
    if "eval" in attributes:  # pandas' own: the names for the built-in one are seen
        found.add("a name given as text (eval)")
    if "open" in names:
        texts = [step.argval for step in steps if step.opname == "LOAD_CONST"]
        if not any(isinstance(text, str) and _WRITING.fullmatch(text) for text in texts):
            found.add("a file (open)")
    return found

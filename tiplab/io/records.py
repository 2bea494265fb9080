"""A landscape as JSON, exactly: every constant, cap, hazard, note and draw.

The tables of patches and links are for people, and cannot hold all of that. This can, except for
a reaction whose rate is a Python function. Reading it runs no code: it makes only the classes
listed here, through their own checks. A draw lists only the parts in which it differs.
"""

import dataclasses
import functools
import json
from typing import Any

import numpy as np
from scipy import sparse

import tipcore as tc
from tiplab._jobs import with_progress
from tiplab.io import limits
from tiplab.landscape import Kernel, Landscape
from tiplab.landscape.draws import Draws
from tipmodel import RateLaw, with_auto_cap

FORMAT = 1  # files are kept for years: a change to what is written needs a new number

_KINDS = (tc.Patch, tc.Reaction, RateLaw, tc.Catastrophe, tc.Environment, tc.Noise, tc.Fading)


class Unrecordable(ValueError):
    """No record can hold this landscape. The message is the reason."""


def to_record(landscape: Landscape) -> str:
    """The JSON of a landscape, in ASCII."""
    best = _parts(landscape)
    whole = {"format": FORMAT, "names": landscape.names, "notes": landscape.notes, **best}
    texts = [_json(whole)]
    size = len(texts[0])
    for draw in with_progress(landscape.draws, len(landscape.draws), "draws saved"):
        if size <= limits.RECORD:
            texts.append(_json({name: x for name, x in _parts(draw).items() if x != best[name]}))
            size += len(texts[-1])
    if size > limits.RECORD:
        raise Unrecordable(
            f"its links and draws pass the limit of {limits.RECORD:,} characters for a record"
        )
    return f"[{','.join(texts)}]"


def from_record(text: str) -> Landscape:
    """The landscape that `to_record` was given."""
    best, *draws = json.loads(text, object_hook=_made)
    if best["format"] != FORMAT:
        raise ValueError(f"it has format {best['format']}, which a later release wrote")
    made = Draws(len(draws), functools.partial(_draw, best, draws)) if draws else ()
    return _landscape(best, notes=tuple(best["notes"]), draws=made)


def _parts(landscape: Landscape) -> dict[str, Any]:
    model = landscape.model
    kernel = landscape.kernel
    links = model.links.tocoo()
    return {
        "patches": model.patches,
        "links": {"from": links.row.tolist(), "to": links.col.tolist()},
        "rates": links.data.tolist(),
        "hazards": model.hazards,
        "cap": model.cap,
        "auto_cap": model.auto_cap,
        "start": landscape.start,
        "given": landscape.given,
        "coordinates": landscape.coordinates,
        "kernel": kernel and {"leaving": kernel.leaving, "distance": kernel.distance},
        "distances": kernel and np.asarray(kernel.distances).tolist(),
    }


def _landscape(parts: dict[str, Any], **fields: Any) -> Landscape:
    names = parts["names"]
    ends = parts["links"]["from"], parts["links"]["to"]
    links = sparse.coo_array((parts["rates"], ends), shape=(len(names),) * 2, dtype=float)
    model = tc.Model(parts["patches"], links, parts["cap"], hazards=parts["hazards"], names=names)
    return Landscape(
        with_auto_cap(model) if parts["auto_cap"] else model,
        names,
        parts["start"],
        coordinates=parts["coordinates"],
        given=tuple(parts["given"]),
        kernel=parts["kernel"]
        and Kernel(**parts["kernel"], distances=np.array(parts["distances"])),
        **fields,
    )


def _draw(best: dict[str, Any], draws: list[dict[str, Any]], i: int) -> Landscape:
    return _landscape(best | draws[i])


def _json(value: object) -> str:
    return json.dumps(value, default=_described, separators=(",", ":"))


def _described(value: Any) -> Any:
    """What JSON cannot write, as its kind and the fields that are not at their default."""
    if isinstance(value, np.generic):
        return value.item()
    if type(value) not in _KINDS:
        what = "a rate that is a Python function" if callable(value) else type(value).__name__
        raise Unrecordable(f"no workbook can hold {what}")
    fields = {field: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {"kind": type(value).__name__} | {f.name: x for f, x in fields.items() if x != f.default}


def _made(fields: dict[str, Any]) -> Any:
    kinds = {kind.__name__: kind for kind in _KINDS}
    return kinds[fields.pop("kind")](**fields) if "kind" in fields else fields

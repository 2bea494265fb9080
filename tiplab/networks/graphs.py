"""A model from a NetworkX graph."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import networkx as nx
import numpy as np

import tipcore as tc
import tipmodel

#: Edge attributes that are a rate of moving, in lower case.
_RATES = ("rate", "dispersal", "dispersal_rate", "migration", "migration_rate")


def network_model(
    graph: nx.Graph,
    patches: tc.Patch | Sequence[tc.Patch] | Mapping[Any, tc.Patch],
    dispersal: float = 1.0,
    cap: int | Sequence[int] | Mapping[Any, int] | Literal["auto"] = "auto",
    *,
    weight: str | None = "weight",
    hazards: Sequence[tipmodel.Hazard] = (),
) -> tc.Model:
    """The model with a patch at each node of `graph`, and dispersal along each edge.

    Patch i is ``list(graph)[i]``: the nodes keep the order in which they were added. They are
    the model's `names`, so a mapping or a pandas Series is matched to them by label. Time and
    memory grow with the number of edges, so a sparse graph may have many thousands of nodes.

    Parameters
    ----------
    graph : networkx.Graph
        An undirected edge carries animals both ways, a directed one only along its arrow.
        Parallel edges add.
    patches : Patch, or one for each node, as a list or a mapping from nodes
    dispersal : float
        Each animal's rate of moving along an edge of weight 1. A patch with more edges
        therefore loses animals faster.
    cap : int, "auto", or one int for each node, as a list or a mapping from nodes
    weight : str or None
        The edge attribute that multiplies `dispersal`. Every edge must have it, or none. None
        ignores the weights. Edges that have a ``rate`` and no weight move animals at that rate.
    hazards : sequence of Catastrophe, Environment or Noise
        Their ``patches`` are positions, or nodes that are strings. A Series or a mapping in a
        `Noise` is matched to the nodes by label.

    Examples
    --------
    >>> chain = network_model(nx.path_graph(3), tc.Patch(0.51, 0.4, 1, 0.06), 0.5, cap=10)
    >>> chain.dispersal
    ((0.0, 0.5, 0.0), (0.5, 0.0, 0.5), (0.0, 0.5, 0.0))
    """
    if not isinstance(graph, nx.Graph):
        raise TypeError(f"graph is {graph!r}: give a NetworkX graph, such as nx.cycle_graph(4).")
    nodes = list(graph)
    if not nodes:
        raise ValueError("the graph has no nodes: it needs one for each patch.")
    if loops := list(nx.nodes_with_selfloops(graph)):
        raise ValueError(f"node {loops[0]!r} has an edge to itself: remove it.")
    if weight == "weight":
        weight = _meant_attribute(graph, dispersal)
    if weight is not None:
        _check_weights(graph, weight)
    listed = tipmodel.in_order("patches", patches, nodes, "node")
    listed = list(listed) if np.iterable(listed) else [listed] * len(nodes)
    if len(listed) != len(nodes):
        raise ValueError(
            f"patches has {len(listed)} entries: give one Patch, or one a node ({len(nodes)})."
        )
    weights = nx.to_scipy_sparse_array(graph, weight=weight, dtype=float)
    rates = tipmodel.checked_rate("dispersal", dispersal) * weights
    caps = tipmodel.in_order("cap", cap, nodes, "node")
    return tc.Model(listed, rates, caps, hazards=hazards, names=nodes)


def _meant_attribute(graph: nx.Graph, dispersal: float) -> str | None:
    """The edges' weight or rate, or None if they have neither."""
    attributes = {name for _, _, data in graph.edges(data=True) for name in data}
    found = sorted(name for name in attributes if str(name).casefold() in ("weight", *_RATES))
    if not found:
        return None
    if len(found) > 1:
        other = next(name for name in found if name != "weight")
        raise ValueError(
            f"the edges have the attributes {found}, and each could set the rate of moving. Give "
            f"weight={other!r} to use that one, or keep only one of them on the edges."
        )
    [name] = found
    if name.casefold() in _RATES and dispersal != 1:
        raise ValueError(
            f"the edges have a {name!r}, and dispersal is {dispersal} too. Leave dispersal out to "
            f"use their rates, give weight={name!r} to multiply the two, or weight=None to ignore "
            "them."
        )
    return str(name)


def _check_weights(graph: nx.Graph, weight: str) -> None:
    edges = list(graph.edges(data=True))
    if not any(weight in data for _, _, data in edges):
        raise ValueError(f"no edge has the attribute {weight!r}: name another, or give None.")
    for a, b, data in edges:
        if weight in data:
            tipmodel.checked_rate(f"the {weight} of the edge from {a!r} to {b!r}", data[weight])
    for a, b, data in edges:
        if weight not in data:
            raise ValueError(
                f"the edge from {a!r} to {b!r} has no {weight!r}, though others have. Give every "
                "edge one, or give weight=None to ignore them all."
            )

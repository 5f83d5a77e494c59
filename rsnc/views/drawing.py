"""The coding graph as a picture or as GraphML."""

from pathlib import Path
from typing import Any

import networkx as nx

from common.errors import InputError
from common.files import replacing
from rsnc.views.plotting import COLOURS, literal, new_figure, print_style, save_figure
from rsnc.views.text import speed, when, xored

_MOST_DRAWN = 200


def write_graph(graph: "nx.Graph[Any]", path: Path) -> None:
    kind = path.suffix.lower()
    if kind == ".graphml":
        with replacing(path) as draft:
            nx.write_graphml(nx.convert_node_labels_to_integers(graph), draft)
    elif kind not in (".svg", ".png", ".pdf"):
        raise InputError(f"{path}: end the name in .svg, .png, .pdf or .graphml")
    elif len(graph) > _MOST_DRAWN:
        raise InputError(f"{len(graph):,} requests are too many to draw ({_MOST_DRAWN}); write .graphml instead")
    else:
        _draw(graph, path)


@print_style()
def _draw(graph: "nx.Graph[Any]", path: Path) -> None:
    from matplotlib.lines import Line2D

    side = min(20.0, 4.8 + 0.17 * len(graph))
    figure = new_figure(side + 1, side + 0.6)
    axes = figure.subplots()
    # In a circle, a receiver's requests stay together and no label hides another.
    ring: nx.Graph[Any] = nx.empty_graph(sorted(graph, key=lambda node: graph.nodes[node]["link"]))
    places = nx.circular_layout(ring)
    styles: dict[str, dict[str, Any]] = {
        "can share a frame": {"color": "#9aa4b5", "linewidth": 1},
        "removed by condition (c)": {"color": COLOURS[1], "linewidth": 1.3, "linestyle": "--"},
        "chosen": {"color": COLOURS[0], "linewidth": 3.2},
    }
    drawn = set()
    for u, v, data in graph.edges(data=True):
        kind = "removed by condition (c)" if data["removed"] else "chosen" if data["chosen"] else "can share a frame"
        drawn.add(kind)
        axes.plot(*zip(places[u], places[v], strict=True), zorder=1 + data["chosen"], **styles[kind])
    for node, data in graph.nodes(data=True):
        label = f"{data['packet']} → {data['receiver']}\n{speed(data['rate_bps'])}\nby {when(data['deadline_ns'])}"
        fill, ink = (COLOURS[0], "white") if data["chosen"] else ("white", "#1c2330")
        box = {"boxstyle": "round,pad=0.35", "facecolor": fill, "edgecolor": "#1c2330"}
        size = 10 if len(graph) < 12 else 7 if len(graph) < 70 else 4
        x, y = places[node]
        axes.text(x, y, literal(label), ha="center", va="center", color=ink, bbox=box, fontsize=size)
    handles = [Line2D([], [], label=kind, **style) for kind, style in styles.items() if kind in drawn - {"chosen"}]
    handles.append(Line2D([], [], label="the chosen clique", marker="s", markersize=11, **styles["chosen"]))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    chosen = list(dict.fromkeys(data["packet"] for _, data in graph.nodes(data=True) if data["chosen"]))
    about = graph.graph
    what = about.get("frame") or xored(chosen)
    title = f"At {when(about['t_ns'])}, {about['scheduler']} sends {what} at {speed(about['rate_bps'])}"
    axes.set_title(literal(title if about["rate_bps"] else "No request can be met"))
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.15, 1.15))
    axes.set_axis_off()
    save_figure(figure, path)

"""The coding graph as a picture or as GraphML."""

from math import pi
from pathlib import Path
from typing import Any

import networkx as nx

from common.errors import InputError
from common.files import replacing
from rsnc.views.plotting import COLOURS, COLUMN, literal, new_figure, print_style, save_figure
from rsnc.views.plotting.lettering import inches, wrapped
from rsnc.views.plotting.paper import SMALL, TEXT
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

    labels = {
        node: f"{data['packet']} → {data['receiver']}\n{speed(data['rate_bps'])}\nby {when(data['deadline_ns'])}"
        for node, data in graph.nodes(data=True)
    }
    size = SMALL if len(graph) < 70 else 4
    label_width = max((inches(label, size) for label in labels.values()), default=0) + 0.12
    # A column, or as much more as it takes for the labels to fit around a circle, with edges between them.
    side = min(20.0, max(COLUMN, label_width * (1 + 1.3 * len(graph) / pi)))
    reach = side / max(side - label_width - 0.1, 1)
    figure = new_figure(side, side + 0.5)
    axes = figure.subplots()
    # In a circle, a receiver's requests stay together and no label hides another.
    ring: nx.Graph[Any] = nx.empty_graph(sorted(graph, key=lambda node: graph.nodes[node]["link"]))
    places = nx.circular_layout(ring)
    styles: dict[str, dict[str, Any]] = {
        "can share a frame": {"color": "#9aa4b5", "linewidth": 0.7},
        "removed by condition (c)": {"color": COLOURS[1], "linewidth": 1, "linestyle": "--"},
        "chosen": {"color": COLOURS[0], "linewidth": 2.4},
    }
    drawn = set()
    for u, v, data in graph.edges(data=True):
        kind = "removed by condition (c)" if data["removed"] else "chosen" if data["chosen"] else "can share a frame"
        drawn.add(kind)
        axes.plot(*zip(places[u], places[v], strict=True), zorder=1 + data["chosen"], **styles[kind])
    for node, data in graph.nodes(data=True):
        fill, ink = (COLOURS[0], "white") if data["chosen"] else ("white", "#1c2330")
        box = {"boxstyle": "round,pad=0.35", "facecolor": fill, "edgecolor": "#1c2330", "linewidth": 0.6}
        x, y = places[node]
        axes.text(x, y, literal(labels[node]), ha="center", va="center", color=ink, bbox=box, fontsize=size)
    handles = [Line2D([], [], label=kind, **style) for kind, style in styles.items() if kind in drawn - {"chosen"}]
    handles.append(Line2D([], [], label="the chosen clique", marker="s", markersize=7, **styles["chosen"]))
    figure.legend(handles=handles, loc="outside lower center", ncols=3 if side > 5 else 2)
    chosen = list(dict.fromkeys(data["packet"] for _, data in graph.nodes(data=True) if data["chosen"]))
    about = graph.graph
    what = about.get("frame") or xored(chosen)
    title = f"At {when(about['t_ns'])}, {about['scheduler']} sends {what} at {speed(about['rate_bps'])}"
    axes.set_title(wrapped(title if about["rate_bps"] else "No request can be met", side - 0.2, TEXT))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_axis_off()
    save_figure(figure, path)

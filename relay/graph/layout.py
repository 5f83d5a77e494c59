"""The part of a coding graph that follows from its vertices' links alone.

Under a light load each graph is one packet's, and the same few orders of links come again and again. So the layouts of
such small graphs are kept, and shared by all the graphs that have them. No one may change one.
"""

from common.bitmap import ones
from relay.links import KnownLink

_KEPT = 256


class LinkLayout:
    __slots__ = ("_complete", "limited", "of_link", "rates", "rivals")

    def __init__(self, links: list[KnownLink]) -> None:
        """`links` has each vertex's."""
        of_link: dict[KnownLink, int] = {}
        for v, link in enumerate(links):
            of_link[link] = of_link.get(link, 0) | (1 << v)
        at_rate: dict[int, int] = {}
        for link, vertices in of_link.items():
            at_rate[link.rate] = at_rate.get(link.rate, 0) | vertices
        self.of_link = of_link
        self.rivals = [of_link[link] for link in links]  # the same receiver's
        self.rates = sorted(at_rate.items(), reverse=True)  # fastest first, each with its links' vertices
        self.limited = [link for link in of_link if link.bucket]
        self._complete: list[int] = []

    def complete_graph(self) -> list[int]:
        """The edges where all want one packet."""
        if not self._complete:
            everyone = ones(len(self.rivals))
            self._complete = [everyone ^ rivals for rivals in self.rivals]
        return self._complete


class LinkLayouts:
    """Valid until a link's rate changes, or it is given a bucket."""

    def __init__(self) -> None:
        self._kept: dict[tuple[KnownLink, ...], LinkLayout] = {}

    def of_one_packet(self, links: list[KnownLink]) -> LinkLayout:
        key = tuple(links)
        layout = self._kept.get(key)
        if layout is None:
            if len(self._kept) == _KEPT:
                self._kept.clear()
            layout = self._kept[key] = LinkLayout(links)
        return layout

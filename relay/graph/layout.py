"""The part of a coding graph that follows from its vertices' links alone.

Under a light load each graph is one packet's, and the same few orders of links come again and again. So the window
keeps the layouts of such small graphs, and all the graphs that have one share it. No one may change one.
"""

from collections.abc import Sequence

from common.bitmap import ones
from relay.links import KnownLink


class LinkLayout:
    __slots__ = ("_complete", "limited", "of_link", "rates", "rivals")

    def __init__(self, links: Sequence[KnownLink]) -> None:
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

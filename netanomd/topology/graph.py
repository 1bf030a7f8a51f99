"""Routers and the directed, weighted links between them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from netanomd.errors import suggestion


@dataclass(frozen=True)
class Link:
    source: str
    target: str
    weight: float
    capacity_bps: float | None = None
    source_interface: str = ""
    target_interface: str = ""


class Topology:
    def __init__(self, links: Iterable[Link]) -> None:
        self.links = tuple(links)
        self.routers = tuple(sorted({router for link in self.links for router in (link.source, link.target)}))
        self.router_index = {router: index for index, router in enumerate(self.routers)}
        self.link_names = tuple(self._name_links())

    def _name_links(self) -> Iterable[str]:
        """'A>B'; its parallel links follow as 'A>B#2' and so on, so that adding one renames none."""
        seen: Counter[str] = Counter()
        for link in self.links:
            name = pair_name(link.source, link.target)
            seen[name] += 1
            yield name if seen[name] == 1 else f"{name}#{seen[name]}"

    @cached_property
    def reverse(self) -> dict[int, int]:
        """For each link that has one, the link that is its other direction."""
        unpaired: dict[tuple[str, str, str, str], list[int]] = {}
        pairs: dict[int, int] = {}
        # Parallel links pair by their interfaces where both directions name them, and else in the order given.
        for by_interface in (True, False):
            unpaired.clear()
            for index, link in enumerate(self.links):
                if index in pairs:
                    continue
                near, far = (link.source_interface, link.target_interface) if by_interface else ("", "")
                if waiting := unpaired.get((link.target, link.source, far, near)):
                    other = waiting.pop(0)
                    pairs[index], pairs[other] = other, index
                else:
                    unpaired.setdefault((link.source, link.target, near, far), []).append(index)
        return pairs

    def one_way_links(self) -> list[str]:
        return [name for index, name in enumerate(self.link_names) if index not in self.reverse]

    def unknown_router(self, name: str) -> str | None:
        """The cause for an error message, if the topology has no such router."""
        if name in self.router_index:
            return None
        return f"the topology has no router {name!r}{suggestion(name, self.routers)}"


def pair_name(source: str, destination: str) -> str:
    return f"{source}>{destination}"

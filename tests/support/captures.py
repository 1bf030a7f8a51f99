"""The five FRR routers of ../shared/frr-captures: their true topology, and agents that answer from their walks."""

import re

from pysnmp.proto.api import v2c

from netanomd.simulate.agent import SimulatedAgent
from tests.support import needs
from tests.support.sites import V2C

# One end, its interface and cost; then the other's.
FIBRES = [
    ("r1", "to-r2", 10, "r2", "to-r1", 15),
    ("r1", "to-r3", 30, "r3", "to-r1", 30),
    ("r4", "to-r5a", 20, "r5", "to-r4a", 20),
    ("r4", "to-r5b", 20, "r5", "to-r4b", 20),
    ("r1", "to-r5", 100, "r5", "to-r1", 100),
    *((router, "lan", cost, "lan", "", 0) for router, cost in (("r2", 5), ("r3", 6), ("r4", 7))),
]
STATES = ["ospf-baseline", "ospf-cost-r4-to-r5a-50", "ospf-link-r4-r5b-down", "ospf-area1-external", "ospf-big-lsa"]
STATES += ["ospf-r3-dead", "isis-baseline", "isis-metric-r4-to-r5a-5000", "isis-link-r4-r5b-down"]


def true_links(state):
    """Each as source, target, weight, source interface, target interface."""
    fibres = list(FIBRES)
    if cost := re.search(r"to-r5a-(\d+)", state):
        fibres[2] = ("r4", "to-r5a", int(cost[1]), "r5", "to-r4a", 20)
    if "r5b-down" in state:
        del fibres[3]
    if "r3-dead" in state:
        fibres = [fibre for fibre in fibres if not {"r3", "lan"} & set(fibre)] + [("r2", "lan", 5, "r4", "lan", 7)]
    return sorted(link for a, i, x, b, j, y in fibres for link in ((a, b, x, i, j), (b, a, y, j, i)))


def links_of(topology):
    def name(router):
        return "lan" if router.startswith("lan:") else router.replace("10.255.0.", "r")

    return sorted(
        (name(k.source), name(k.target), k.weight, k.source_interface, k.target_interface) for k in topology.links
    )


def read_walks(state, router):
    values = {}
    for path in needs.shared("frr-captures", state).glob(f"{router}.*.walk"):
        for oid, kind, text in re.findall(r"(?ms)^\.([\d.]+) = (?:([\w-]+): )?(.*?)(?=^\.1\.|\Z)", path.read_text()):
            key = tuple(map(int, oid.split(".")))
            if kind == "Hex-STRING":
                values[key] = v2c.OctetString(bytes.fromhex(text))
            elif kind == "IpAddress":
                values[key] = v2c.IpAddress(text.strip())
            elif kind == "STRING" or text.strip() == '""':
                values[key] = v2c.OctetString(text.strip().strip('"').encode())
            elif kind in ("INTEGER", "Gauge32"):
                values[key] = (v2c.Integer if kind == "INTEGER" else v2c.Gauge32)(int(re.search(r"-?\d+", text)[0]))
    return values


class Recorded(SimulatedAgent):
    def __init__(self, recorded):
        super().__init__({}, V2C["community"])
        self.recorded = recorded

    def values(self):
        return self.recorded

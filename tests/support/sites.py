"""Small networks and config files."""

import json

from netanomd.site import load_setup
from netanomd.topology.graph import Link, Topology
from netanomd.topology.readers.table import topology_csv

V2C = {"version": "2c", "community": "s3cret-community"}


def topology_of(*fibres):
    """From 'A-B' or 'A-B:weight', both ways. The interface towards B is called toB."""
    links = []
    for fibre in fibres:
        ends, _, weight = fibre.partition(":")
        a, b = ends.split("-")
        links += [Link(x, y, float(weight or 1), None, f"to{y}", f"to{x}") for x, y in ((a, b), (b, a))]
    return Topology(links)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def write_config(folder, topology, routers, /, **sections):
    """`routers` gives each name an address, or all its keys. Syslog is off unless the test asks for it."""
    if topology:
        (folder / "links.csv").write_text(topology_csv(topology))
    defaults = {
        "credentials": {"default": V2C},
        "topology": {"file": "links.csv"},
        "store": {"url": "sqlite:///netanomd.db"},
        "syslog": {"enabled": False},
        "routers": [
            {"name": name, **(keys if isinstance(keys, dict) else {"address": str(keys)})}
            for name, keys in routers.items()
        ],
    }
    path = folder / "netanomd.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in (defaults | sections).items()))
    return path


def load_site(path):
    return load_setup(path).site

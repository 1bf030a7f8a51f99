"""The config and the network that it describes, checked against each other."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from netanomd.collect.plan import Plan
from netanomd.config.detection import DetectorSettings
from netanomd.config.file import Config, ConfigFile
from netanomd.config.outputs import LogSettings, StoreSettings, SyslogSettings
from netanomd.config.polling import PollSettings, Router, TopologySettings
from netanomd.errors import InputError
from netanomd.formats.text import counted, some_of
from netanomd.pipeline import too_large
from netanomd.topology.files import read_flows, read_topology
from netanomd.topology.graph import pair_name
from netanomd.topology.network import Network


@dataclass(frozen=True)
class Site:
    config: Config
    plan: Plan

    @property
    def network(self) -> Network:
        return self.plan.network

    def warnings(self) -> list[str]:
        """What is allowed, but is more often a slip than meant."""
        network, topology = self.network, self.network.topology
        configured = {router.name for router in self.config.routers}
        pathless = np.flatnonzero(np.diff(network.routing()[: len(topology.links)].indptr) == 0)
        findings = [
            ("router", "not in [[routers]], so not polled", [r for r in topology.routers if r not in configured]),
            ("link", "with no interface on a polled router, so never observed", self.plan.unpolled_links),
            ("link", "in one direction only", topology.one_way_links()),
            ("flow", "with no path", [pair_name(*network.flow_ends(flow)) for flow in pathless.tolist()]),
        ]
        return [f"{counted(len(names), noun)} {state}: {some_of(names)}" for noun, state, names in findings if names]


def load_site(path: Path) -> Site:
    """Raises one InputError that lists every problem."""
    file = ConfigFile(path)
    file.refuse_unknown_sections()
    poll = file.section_or_defaults("poll", PollSettings)
    credentials, routers = file.credentials(), file.routers()
    topology = file.section("topology", TopologySettings)
    store, syslog = file.section_or_defaults("store", StoreSettings), file.section_or_defaults("syslog", SyslogSettings)
    detector, log = file.section_or_defaults("detector", DetectorSettings), file.section_or_defaults("log", LogSettings)
    network = _load_network(file, topology) if topology else None
    if network:
        _check_routers(file, routers, network)
    file.raise_problems()
    assert topology is not None
    assert network is not None

    config = Config(poll, credentials, tuple(routers.values()), topology, store, syslog, detector, log)
    plan = Plan.of(network, config.routers, poll.stand_in)
    if not plan.taps_by_router():
        file.report(("topology", "file"), "no link has a target_interface or source_interface on a router to poll")
    if cause := too_large(plan.network, config.interval, detector):
        file.report(("detector",), cause)
    file.raise_problems()
    return Site(config, plan)


def _load_network(file: ConfigFile, settings: TopologySettings) -> Network | None:
    try:
        topology = read_topology(settings.file)
        for place, router in enumerate(settings.transit_only):
            if cause := topology.unknown_router(router):
                file.report(("topology", "transit_only", place), cause)
        transit_only = set(settings.transit_only).intersection(topology.routers)
        return Network.of(topology, read_flows(settings.flows, topology) if settings.flows else None, transit_only)
    except InputError as error:
        file.problems.append(str(error))
        return None


def _check_routers(file: ConfigFile, routers: dict[int, Router], network: Network) -> None:
    topology = network.topology
    link_ends = {(link.source, link.source_interface) for link in topology.links}
    link_ends |= {(link.target, link.target_interface) for link in topology.links}
    for place, router in routers.items():
        if cause := topology.unknown_router(router.name):
            file.report(("routers", place, "name"), cause)
            continue
        for index, interface in enumerate(router.edge_interfaces):
            if (router.name, interface) in link_ends:
                cause = f"{interface!r} is the end of a link in the topology, so it is not an edge"
                file.report(("routers", place, "edge_interfaces", index), cause)
        for interface, destination in router.flow_interfaces.items():
            if network.find_flow(router.name, destination) is None:
                cause = topology.unknown_router(destination) or f"no flow leads from {router.name!r} to {destination!r}"
                file.report(("routers", place, "flow_interfaces", interface), cause)

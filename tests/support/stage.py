"""The installed daemon against the demo's simulated backbone, polled every second."""

import asyncio
import gc
import signal
import threading
import time

from netanomd.simulate.agent import SimulatedAgent
from netanomd.simulate.backbone import LiveTraffic, Surge
from netanomd.topology.network import Network
from tests.support import needs
from tests.support.daemons import Watcher
from tests.support.processes import running, wait_for
from tests.support.sites import V2C, topology_of, write_config


class Stage(Watcher):
    def __init__(self, folder, cleanup):
        super().__init__(folder)
        self.folder, self._cleanup, self.log = folder, cleanup, folder / "daemon.log"
        self.topology = topology_of("A-B", "B-C", "C-D")
        self.traffic = LiveTraffic(Network.of(self.topology))
        self.loop = asyncio.new_event_loop()
        agents = {name: SimulatedAgent(self.traffic.ports(name), V2C["community"]) for name in self.topology.routers}
        self.agents = {name: self.loop.run_until_complete(agent.listen()) for name, agent in agents.items()}
        gc.freeze()  # a collection of all that earlier tests have loaded would hold up the agents' replies
        cleanup.callback(gc.unfreeze)
        (thread := threading.Thread(target=self.loop.run_forever)).start()
        cleanup.callback(thread.join)
        cleanup.callback(self.loop.call_soon_threadsafe, self.loop.stop)
        self.configure()

    def configure(self, **sections):
        routers = {name: self.agents[name].endpoint for name in self.topology.routers}
        # Only surges of several typical loads count: on a busy machine, the counters are read at uneven times.
        defaults = {"poll": {"interval": "1s", "retries": 0}, "detector": {"window": 8, "min_size": "5G"}}
        self.config = write_config(self.folder, self.topology, routers, **defaults | sections)

    def start(self, prefix=(), **options):
        command = [*prefix, needs.program("netanomd"), "run", "--config", self.config]
        self.daemon = self._cleanup.enter_context(running(command, self.log, **options))

    def stop(self):
        self.daemon.terminate()
        assert self.daemon.wait() == 0
        assert "Traceback" not in self.log.read_text()

    def reload(self, **sections):
        reloads = self.log.read_text().count("reloaded")
        self.configure(**sections)
        self.daemon.send_signal(signal.SIGHUP)
        wait_for(lambda: self.log.read_text().count("reloaded") > reloads, "the reload")
        return self.wait_polls(2)

    def expect_surge(self, flow="AD", earlier=0):
        """It is named, and nothing else has been since the earlier alerts."""
        self.wait_learned()
        self.begin_surge(flow)
        wait_for(lambda: self.alerts()[earlier:], "an alert")
        self.end_surge()
        wait_for(lambda: self.alerts()[-1].resolution, "its end")
        assert [alert.subject for alert in self.alerts()[earlier:]] == [">".join(flow)]

    def begin_surge(self, flow="AD"):
        self.traffic.surges.append(Surge(*flow, 20e9, int(time.time()) + 1, 10**6))

    def end_surge(self):
        self.traffic.surges = []

"""`check --probe` against walks of real devices, served by snmpsim on loopback."""

import json
import os
import shutil
from collections import Counter

import pytest

from netanomd.topology.graph import Link, Topology
from tests.support import needs
from tests.support.processes import free_port, netanomd, running, wait_for
from tests.support.sites import write_config

DEVICES = ["arista-7150s", "huawei-s12704", "ios-3550-almost-no-hc", "ios-6509", "junos-mx960-a", "junos-mx960-b"]
DEVICES += ["paloalto-utf8-alias", "routeros-chr", "topsec-no-hc"]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("snmpsim"), free_port()
    shutil.copytree(needs.shared("recordings"), folder / "data")
    command = [needs.program("snmpsim-command-responder"), f"--agent-udpv4-endpoint=127.0.0.1:{port}"]
    command += [f"--data-dir={folder / 'data'}", f"--cache-dir={folder / 'cache'}"]
    with running(command, log := folder / "log", env=os.environ | {"SNMPSIM_ALLOW_ROOT": "true"}):
        wait_for(lambda: "Listening at" in log.read_text(), "snmpsim")
        yield port


def column(device, oid):
    """By ifIndex, straight from the recording."""
    values = {}
    for line in needs.shared("recordings", f"{device}.snmprec").read_text(errors="replace").splitlines():
        if line.startswith(oid + "."):
            name, tag, value = line.split("|", 2)
            values[name.rpartition(".")[2]] = bytes.fromhex(value).decode().rstrip("\0") if "x" in tag else value
    return values


@pytest.mark.parametrize("device", DEVICES)
def test_interfaces_and_counters_are_resolved(tmp_path, port, device):
    names = column(device, "1.3.6.1.2.1.31.1.1.1.1") or column(device, "1.3.6.1.2.1.2.2.1.2")
    wide, narrow = column(device, "1.3.6.1.2.1.31.1.1.1.6"), column(device, "1.3.6.1.2.1.2.2.1.10")
    uses = Counter(names.values())
    busy = [i for i in names if uses[names[i]] == 1 and int(wide.get(i, 0)) + int(narrow.get(i, 0))]
    chosen = {names[i].strip(): i for i in busy[:: max(len(busy) // 12, 1)]}
    topology = Topology(Link(f"peer{i}", "device", 1, None, "", name) for name, i in chosen.items())
    credentials = {"default": {"version": "2c", "community": device}}
    config = write_config(tmp_path, topology, {"device": f"127.0.0.1:{port}"}, credentials=credentials)

    result = netanomd("check", "--probe", "--config", config, "--output", "json")

    details = {row["interface"]: row["detail"] for row in map(json.loads, result.stdout.splitlines())}
    assert chosen
    for name, index in chosen.items():
        if "also counted by" not in details[name]:
            assert details[name].startswith(f"ifIndex {index}, {64 if int(wide.get(index, 0)) else 32}-bit counters")
    assert result.returncode == any("also counted by" in detail for detail in details.values()), result.stdout

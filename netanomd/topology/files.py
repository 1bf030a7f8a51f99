"""The topology file and the flows file."""

import csv
import io
import re
from pathlib import Path

from netanomd.errors import InputError, suggestion
from netanomd.formats.tables import Row, Table, column_key
from netanomd.formats.text import spreadsheet_safe
from netanomd.topology.graph import Link, Topology

REQUIRED_COLUMNS = ("source", "target", "weight")
OPTIONAL_COLUMNS = ("capacity_bps", "source_interface", "target_interface")
MAX_WEIGHT = 2**32  # above any OSPF cost or IS-IS wide metric


def read_topology(path: Path) -> Topology:
    table = Table(path, REQUIRED_COLUMNS)
    _refuse_misspelt_columns(table)
    links = []
    first_use: dict[tuple[str, str, str], int] = {}
    for row in table.rows():
        link = _read_link(table, row)
        for end in (("in", link.target, link.target_interface), ("out", link.source, link.source_interface)):
            direction, router, interface = end
            if interface and first_use.setdefault(end, row.line) != row.line:
                cause = f"the {direction}-octets of {interface!r} on {router!r} already count line {first_use[end]}"
                raise table.error(row.line, cause)
        links.append(link)
    if not links:
        raise InputError(f"{path}: there are no links below the header")
    return Topology(links)


def _refuse_misspelt_columns(table: Table) -> None:
    """Columns of the operator's own are welcome, but a near miss would silently lose its data."""
    absent = [key for key in OPTIONAL_COLUMNS if table.column(key) is None]
    for heading in table.headings:
        key = column_key(heading)
        near = [other for other in absent if len(key) >= 8 and key[:8] == other[:8]]
        if near and key not in OPTIONAL_COLUMNS and (hint := suggestion(key, near)):
            raise table.error(table.header_line, f"unknown column {heading!r}{hint}")


def _read_link(table: Table, row: Row) -> Link:
    for key in REQUIRED_COLUMNS:
        if not table.cell(row, key):
            raise table.error(row.line, f"{key} is empty")
    source, target = table.cell(row, "source"), table.cell(row, "target")
    for router in (source, target):
        if ">" in router or re.search(r"#\d+$", router):
            cause = f"the router name {router!r} holds '>' or ends in '#' and a number, as only link names may"
            raise table.error(row.line, cause)
    if source == target:
        raise table.error(row.line, f"the link leads from {source!r} to itself")
    weight = table.number(table.cell(row, "weight"), row.line, "weight")
    if not 0 < weight <= MAX_WEIGHT:
        raise table.error(row.line, f"weight is {weight:g}; it must be above 0 and at most {MAX_WEIGHT}")
    capacity = table.number(table.cell(row, "capacity_bps") or "0", row.line, "capacity_bps")
    if capacity < 0:
        raise table.error(row.line, f"capacity_bps is {capacity:g}; it cannot be negative")
    interfaces = table.cell(row, "source_interface"), table.cell(row, "target_interface")
    return Link(source, target, weight, capacity or None, *interfaces)


def topology_csv(topology: Topology) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    quoting = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)  # for a row that would pass for a comment
    writer.writerow(REQUIRED_COLUMNS + OPTIONAL_COLUMNS)
    for link in topology.links:
        capacity = f"{link.capacity_bps:.0f}" if link.capacity_bps else ""
        cells = [
            link.source,
            link.target,
            f"{link.weight:.12g}",
            capacity,
            link.source_interface,
            link.target_interface,
        ]
        (quoting if link.source.startswith("#") else writer).writerow(map(spreadsheet_safe, cells))
    return text.getvalue()


def read_flows(path: Path, topology: Topology) -> list[tuple[str, str]]:
    """Source and destination of each flow. A pair listed twice counts once."""
    table = Table(path, ("source", "destination"))
    flows: dict[tuple[str, str], None] = {}
    for row in table.rows():
        source, destination = table.cell(row, "source"), table.cell(row, "destination")
        if cause := topology.unknown_router(source) or topology.unknown_router(destination):
            raise table.error(row.line, cause)
        if source == destination:
            raise table.error(row.line, f"the flow leads from {source!r} to itself, so it crosses no link")
        flows[source, destination] = None
    if not flows:
        raise InputError(f"{path}: there are no flows below the header")
    return list(flows)

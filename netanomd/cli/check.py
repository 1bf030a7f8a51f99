from dataclasses import astuple
from pathlib import Path

import click

from netanomd.cli import options
from netanomd.cli.output import note, warn, write_records
from netanomd.errors import RunError
from netanomd.formats.text import counted, some_of
from netanomd.formats.units import format_duration


@click.command("check")
@options.config
@click.option("--probe", is_flag=True, help="Also ask every router for its interfaces and counters.")
@options.output
def command(config_file: Path, probe: bool, output: str) -> None:
    """Check the config and the topology, and list every error.

    Exits 2 if a file is wrong, and 1 if a probed router or interface would give no rates.
    """
    from netanomd.site import load_site

    site = load_site(config_file)
    for warning in site.warnings():
        warn(warning)
    config, network = site.config, site.network
    sizes = {
        "routers": len(network.topology.routers),
        "links": len(network.topology.links),
        "flows": network.flow_count,
    }
    verdict = ", ".join(counted(count, noun.removesuffix("s")) for noun, count in sizes.items())
    verdict = f"{config_file} is valid: {verdict}, polled every {format_duration(config.interval)}"
    if not probe:
        if output == "table":
            click.echo(verdict)
        else:
            write_records(output, ["valid", *sizes, "warnings"], [[True, *sizes.values(), site.warnings()]])
        return

    import asyncio

    from netanomd.collect.probe import probe as ask_routers

    note(verdict)
    findings = asyncio.run(ask_routers(config, site.plan))
    write_records(output, ["router", "interface", "result", "detail"], map(astuple, findings))
    if failed := sorted({finding.router for finding in findings if finding.failed}):
        raise RunError(f"{counted(len(failed), 'router')} cannot be read in full: {some_of(failed)}")

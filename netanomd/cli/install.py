"""Commands that help to set netanomd up."""

import os
from pathlib import Path

import click
from click.shell_completion import get_completion_class

from netanomd.cli import options
from netanomd.errors import InputError

_PACKAGE = Path(__file__).parents[1]


@click.command("init")
@options.config
@click.option(
    "--service", "etc", type=options.FILE, help="Also write the systemd unit and its user under this, like /etc."
)
def init(config_file: Path, etc: Path | None) -> None:
    """Write a commented starter config, and a sample topology beside it. Nothing is overwritten."""
    samples = _PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parent  # installed, or in a clone
    files = {config_file: "etc/netanomd.toml", config_file.parent / "netanomd" / "links.csv": "etc/netanomd/links.csv"}
    if etc:
        files[etc / "systemd" / "system" / "netanomd.service"] = "systemd/netanomd.service"
        files[etc / "sysusers.d" / "netanomd.conf"] = "systemd/sysusers.conf"
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError("\n".join(f"{path}: it exists already" for path in taken))
    for path, sample in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o640 if path == config_file else 0o644)  # the config may come to hold secrets
        path.write_bytes((samples / sample).read_bytes())
        click.echo(f"Wrote {path}")


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes commands and flags in that shell."""
    kind = get_completion_class(shell)
    assert kind
    click.echo(kind(context.find_root().command, {}, "netanomd", "_NETANOMD_COMPLETE").source())

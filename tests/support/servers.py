"""net-snmp's snmpd and rsyslog, as Debian ships them."""

import os
from contextlib import contextmanager

from tests.support import needs
from tests.support.processes import running, wait_for


@contextmanager
def snmpd(folder, lines, prefix=()):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "agent.conf").write_text("\n".join(lines) + "\n")
    (log := folder / "snmpd.log").write_text("")
    command = [*prefix, needs.program("snmpd"), "-f", "-C", "-c", folder / "agent.conf", "-I", "-smux", "-Le"]
    environment = os.environ | {"MIBS": "", "SNMP_PERSISTENT_DIR": str(folder / "persist")}
    with running(command, log, env=environment) as process:
        wait_for(lambda: "NET-SNMP version" in log.read_text() or process.poll() is not None, "snmpd")
        assert process.poll() is None, log.read_text()
        yield process


@contextmanager
def rsyslog(folder, inputs, prefix=()):
    """Yields a function that gives the lines of netanomd so far, as facility.severity|message."""
    output, socket = folder / "syslog.txt", folder / "log"
    output.touch()
    (folder / "rsyslog.conf").write_text(f"""
        global(processInternalMessages="on")
        module(load="imudp")
        module(load="imtcp")
        module(load="imuxsock" SysSock.Use="off")
        {inputs}
        input(type="imuxsock" Socket="{socket}")
        template(name="plain" type="string" string="%syslogfacility-text%.%syslogseverity-text%|%msg%\\n")
        if $programname == "netanomd" then action(type="omfile" file="{output}" template="plain")
        if $msg contains "start" then action(type="omfile" file="{folder / "started"}")
    """)
    (folder / "started").write_text("")
    command = [*prefix, needs.program("rsyslogd", "rsyslog"), "-n", "-f", folder / "rsyslog.conf", "-i", "NONE"]
    with running(command, folder / "rsyslog.log"):
        wait_for(lambda: socket.exists() and (folder / "started").read_text(), "rsyslog")
        yield lambda: output.read_text().splitlines()

"""The sections that say what to poll: [poll], [[routers]] and [topology]."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from netanomd.config.addresses import Endpoint, parse_endpoint
from netanomd.config.values import Duration, FilePath, Name, Rate, Section
from netanomd.formats.units import DAY

SNMP_PORT = 161


class PollSettings(Section):
    interval: Duration = 300
    timeout: Duration = 2
    retries: int = Field(2, ge=0, le=10, strict=True)
    source: Literal["snmp", "prometheus"] = "snmp"
    library: Literal["pysnmp", "gufo"] = "pysnmp"  # has no effect; configs of 0.1.0 may set it
    stand_in: bool = Field(True, strict=True)
    port_details: bool = Field(True, strict=True)

    @field_validator("interval")
    @classmethod
    def _whole_seconds(cls, interval: float) -> float:
        if interval % 1 or interval > DAY:
            raise ValueError('must be whole seconds, from "1s" to "1d"')
        return interval


def _agent_address(value: object) -> Endpoint:
    if not isinstance(value, str):
        raise ValueError('must be text in quotes, like "192.0.2.1"')
    return parse_endpoint(value, SNMP_PORT)


class Router(Section):
    name: Name
    address: Annotated[Endpoint, BeforeValidator(_agent_address)]
    credentials: Name = "default"
    edge_interfaces: tuple[Name, ...] = ()
    flow_interfaces: dict[Name, Name] = Field(default_factory=dict)  # the far router of each tunnel or LSP
    speeds: dict[Name, Rate] = Field(default_factory=dict)  # for interfaces whose agent reports none, or a wrong one


class TopologySettings(Section):
    file: FilePath | None = None
    igp: Literal["auto", "ospf", "isis"] | None = None
    flows: FilePath | None = None
    transit_only: tuple[Name, ...] = ()
    paths: FilePath | None = None
    instance: Name | None = None  # the process or VRF to take from a dump that has several
    max_paths: int | None = Field(None, ge=1, strict=True)
    tunnels: bool = Field(True, strict=True)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.igp is None):
            raise ValueError('needs either a file, or igp = "ospf", "isis" or "auto" to take it from the routers')
        if self.instance and self.igp:
            raise ValueError("instance chooses within a file; over SNMP, the credentials' context or community does")
        return self

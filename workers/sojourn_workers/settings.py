"""Every setting. Each is a `SOJOURN_*` environment variable, and most are flags as well."""

import ipaddress
import re
from pathlib import Path

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from sojourn_workers.cores import usable_cores
from solvers import Limits

_LIMITS = Limits()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _listed(text: str) -> list[str]:
    return text.replace(",", " ").split()


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SOJOURN_", env_ignore_empty=True, frozen=True)

    host: str = Field(default="127.0.0.1", description="The address to listen on.")
    port: int = Field(default=8000, ge=0, le=65535, description="The port; 0 takes any free one.")
    workers: int = Field(
        default_factory=usable_cores, ge=0, description="Workers; one for each core it may use."
    )
    data_dir: Path = Field(
        default=Path("sojourn-data"), description="The embedded server's folder."
    )
    redis_url: SecretStr | None = Field(
        default=None, description="The Redis to use. Without it, `serve` embeds one."
    )
    api_keys: SecretStr = Field(
        default=SecretStr(""), description="Keys for /v1, separated by commas."
    )
    allow_open: bool = Field(default=False, description="Listen beyond loopback with no keys.")
    allowed_hosts: str = Field(
        default="", description="Host names to answer besides localhost, on loopback with no keys."
    )
    root_path: str = Field(
        default="", description="The path under which a proxy offers the service, such as /sojourn."
    )
    max_transfer_mb: float = Field(
        default=256, gt=0, description="The MiB of large uploads in hand, and of large results."
    )
    max_lag_seconds: float = Field(
        default=30, gt=0, description="How far an upload or a download may lag."
    )
    max_admission_seconds: float = Field(
        default=10, gt=0, description="The CPU time to read a request; then a worker takes over."
    )
    max_body_mb: float = Field(default=64, gt=0, description="The largest request body, in MiB.")
    max_nesting: int = Field(default=32, ge=4, le=100, description="The deepest JSON nesting.")
    max_phases: int = Field(default=_LIMITS.phases, ge=1, description="The most phases in a level.")
    max_states: int = Field(
        default=_LIMITS.states, ge=1, description="The most states in levels that differ."
    )
    max_sweep_points: int = Field(
        default=_LIMITS.sweep_points, ge=1, description="The most points in a sweep."
    )
    max_result_numbers: int = Field(
        default=_LIMITS.result_numbers, ge=1, description="The most numbers in a result."
    )
    max_memory_mb: int = Field(
        default=_LIMITS.memory_mb, ge=16, description="The memory of one job, in MiB."
    )
    max_job_seconds: float = Field(default=600, gt=0, description="The running time of one job.")
    max_queued_jobs: int = Field(
        default=10_000, ge=1, description="The most jobs queued or running."
    )
    max_queued_mb: float = Field(
        default=256, gt=0, description="The most MiB of requests queued or running."
    )
    result_seconds: int = Field(default=7 * 86400, ge=1, description="How long a result is kept.")
    cache_mb: int = Field(default=1024, ge=8, description="The embedded server's memory, in MiB.")
    drain_seconds: float = Field(
        default=30, ge=0, description="How long SIGTERM lets running jobs finish."
    )
    blas_threads: int = Field(
        default=0,
        ge=0,
        description="BLAS threads in each worker; with 0, a lone job gets the idle cores.",
    )
    compile_ahead: bool = Field(
        default=True, description="Compile the workers' kernels in the background at the start."
    )

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        steps = [step for step in path.split("/") if step]
        if not all(re.fullmatch(r"[\w~-][\w.~-]*", step, re.ASCII) for step in steps):
            raise ValueError("Give a path such as /sojourn, of letters, digits and - _ . ~")
        return "".join(f"/{step}" for step in steps)

    @property
    def limits(self) -> Limits:
        return Limits(
            memory_mb=self.max_memory_mb,
            phases=self.max_phases,
            states=self.max_states,
            sweep_points=self.max_sweep_points,
            result_numbers=self.max_result_numbers,
        )

    @property
    def keys(self) -> list[str]:
        return _listed(self.api_keys.get_secret_value())

    @property
    def host_names(self) -> list[str]:
        return _listed(self.allowed_hosts.lower())

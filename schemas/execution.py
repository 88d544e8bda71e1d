"""The `[execution]` table of the configuration: where segments are computed. It changes no result."""

from pydantic import Field, PositiveInt

from reserveflow.options import Options

__all__ = ["ExecutionOptions"]


class ExecutionOptions(Options):
    workers: PositiveInt | None = Field(None, le=10_000)
    """Segments computed at once on this machine. Default: the number of processors, at most 8."""
    dask: str | None = Field(None, pattern=r"^(tcp|tls)://[^@/]+$")
    """The address of a Dask scheduler, such as `"tcp://127.0.0.1:8786"`, to compute them there instead."""

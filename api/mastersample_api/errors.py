"""A refusal of the service's own, with its HTTP status."""

from collections.abc import Mapping

from mastersample.errors import MasterSampleError


class Problem(MasterSampleError):
    """A refusal with a status of its own. Any other `MasterSampleError` is a 422."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        field: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail, field=field)
        self.status, self.headers = status, dict(headers or {})

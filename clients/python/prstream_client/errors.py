"""Everything the client raises."""


class ClientError(Exception):
    """The root of the tree."""


class UnreachableError(ClientError):
    """The service did not answer, even after retries."""


class RefusedError(ClientError):
    """The service answered with a problem document, whose fields these are."""

    def __init__(self, status: int, code: str, detail: str, index: int | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.index = index

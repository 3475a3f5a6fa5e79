"""The two ways to refuse a file."""


class BadFile(Exception):
    """Status 2."""


class NotProved(Exception):
    """Status 1."""


def expect(condition: bool, cause: str) -> None:
    if not condition:
        raise BadFile(cause)


def require(condition: bool, cause: str) -> None:
    if not condition:
        raise NotProved(cause)

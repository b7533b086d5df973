"""The steps of a JSON Pointer (RFC 6901)."""


def escaped(name: str | int) -> str:
    """A name or an index as one step of a JSON Pointer."""
    return str(name).replace("~", "~0").replace("/", "~1")


def steps_of(pointer: str) -> list[str]:
    return [step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:]]

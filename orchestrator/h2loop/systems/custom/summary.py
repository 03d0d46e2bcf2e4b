"""A custom system has no ledger. Its summary is where each signal ended."""

from typing import Any

from h2loop.results.result import Result


def summarise(result: Result) -> dict[str, Any]:
    names = list(result.signals)
    return {"final": dict(zip(names, result.read(names, slice(result.rows - 1, None))[0], strict=True))}

"""The instances that the paper builds in its proofs."""

__all__: list[str] = []

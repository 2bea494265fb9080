"""Figure dressing for the chapters, one module for each kind of picture."""

__all__: list[str] = []

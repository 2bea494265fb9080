"""Run every benchmark, or those named: python -m benchmarks [solver] [simulation] [sweeps]."""

import sys
from importlib import import_module

PARTS = ("solver", "simulation", "sweeps")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"{unknown.pop()!r} is not a benchmark: choose from {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part.capitalize()}\n", flush=True)
        import_module(f"benchmarks.{part}").main()

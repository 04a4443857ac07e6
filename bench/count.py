"""Runs a benchmark that counts calls: ``python bench/count.py NAME [options]``."""

import pkgutil
import runpy
import sys

import counts

if __name__ == "__main__":
    names = [module.name for module in pkgutil.iter_modules(counts.__path__)]
    if len(sys.argv) < 2 or sys.argv[1] not in names:
        sys.exit(f"usage: count.py {{{','.join(names)}}} [-h] [options]")
    name = sys.argv.pop(1)
    sys.argv[0] += f" {name}"
    runpy.run_module(f"counts.{name}", run_name="__main__")

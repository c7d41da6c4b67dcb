"""Whole commands, from an empty cache and then a warm one: python -m benchmarks.commands [COMMAND]..."""

import sys
import tempfile

from benchmarks.measure import command_cost

COMMANDS = [
    "--help",
    "check wreckfish",
    "run wreckfish",
    "run redfish",
    "run rock-lobster",
    "run menhaden",
    "run wreckfish-full",
    "run menhaden-full",
    "fit wreckfish",
    "fit wreckfish --model RC --posterior",
    "fit menhaden --model BCII",
    "fit menhaden --model BCIII",
    "fit menhaden --model BCI",
]


def main() -> None:
    for command in sys.argv[1:] or COMMANDS:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                print(f"mse {command:<38} {state} {command_cost(command.split(), cache)}", flush=True)


if __name__ == "__main__":
    main()

"""Whole commands, from an empty cache and then a warm one: python -m benchmarks.commands"""

import tempfile

from benchmarks.measure import command_cost

COMMANDS = ["run wreckfish"]


def main() -> None:
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                print(f"mse {command:<32} {state} {command_cost(command.split(), cache)}", flush=True)


if __name__ == "__main__":
    main()

"""Whole commands, from an empty cache and then a warm one: python -m benchmarks.commands [--beside=COMMIT] [COMMAND]...

Beside an earlier commit, the two take turns several times, and the ratio of wall times is the median of the turns.
"""

import statistics
import sys
import tempfile

from benchmarks.measure import checkout, command_cost

COLD_TURNS, WARM_TURNS = 3, 3  # the warm ones follow each cold one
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


def alone(command: str) -> None:
    """Print the cost of the command, cold and then warm."""
    with tempfile.TemporaryDirectory() as cache:
        for state in ("cold", "warm"):
            print(f"mse {command:<38} {state} {command_cost(command.split(), cache)}", flush=True)


def beside(command: str, earlier: str) -> None:
    """Print its wall time under the checkout in the folder `earlier` and under this one, and their ratio."""
    turns: dict[str, list[list[float]]] = {"cold": [], "warm": []}
    for _ in range(COLD_TURNS):
        with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
            for state in ("cold", *["warm"] * WARM_TURNS):
                sides = (theirs, earlier), (ours, None)
                turns[state].append([command_cost(command.split(), *side).wall for side in sides])
    for state, pairs in turns.items():
        was, now = map(statistics.median, zip(*pairs, strict=True))
        ratios = [now / was for was, now in pairs]
        print(
            f"mse {command} {state} {was:.1f} s then {now:.1f} s now: {statistics.median(ratios):.2f} of it "
            f"(turns {min(ratios):.2f} to {max(ratios):.2f})",
            flush=True,
        )


def main(commands: list[str]) -> None:
    if commands and commands[0].startswith("--beside="):
        with checkout(commands[0].removeprefix("--beside=")) as earlier:
            for command in commands[1:] or ["run wreckfish"]:
                beside(command, earlier)
    else:
        for command in commands or COMMANDS:
            alone(command)


if __name__ == "__main__":
    main(sys.argv[1:])

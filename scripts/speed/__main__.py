"""Print the named parts of the speed benchmark, or all, as a Markdown table."""

import os
import sys


def main(parts: list[str]) -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    from speed import dispatch, environments, fab, forecast, release, solvers, timed, training

    known = {
        "steps": environments.steps,
        "ids": environments.ids,
        "evaluate": environments.evaluation,
        "timed": timed.timed,
        "fab": fab.fab,
        "dispatch": dispatch.dispatch,
        "release": release.release,
        "forecast": forecast.forecast,
        "training": training.training,
        "memory": environments.memory,
        "controllers": solvers.controllers,
        "optimum": solvers.optimum,
    }
    if set(parts) - set(known):
        sys.exit(f"Choose from: {', '.join(known)}.")
    print("| what | ours | peer | ratio (quartiles) |\n|---|---|---|---|")
    for part in parts or known:
        for row in known[part]():
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

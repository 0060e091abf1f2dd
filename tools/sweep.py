"""Check the error bars and the warnings on random problems, against `mpipath exact`.

    tools/in-venv python tools/sweep.py [--problems 300] [--seed 1]

A result is *sound* if its integral exists, ε < 1, and it lies within 5 errors of its A_N^(p). The sweep fails
if any other result carries no warning, or if 5% or more of the sound ones do. It takes about five minutes.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass
from math import expm1, hypot

import numpy as np

import mpipath

FAR = 5
BREAKDOWNS = [
    *({"potential": "q^2/2 + 1000/24*q^4", "level": p, "slices": n} for p, n in [(3, 2), (3, 4), (9, 4)]),
    *({"potential": "anharmonic", "time": 10, "level": p, "slices": n} for p, n in [(3, 4), (9, 8)]),
    {"potential": "abs(q)"},
    {"potential": "1/q", "start": 1},
    {"potential": "anharmonic", "time": 40, "sampler": "bridge"},
    {"potential": "(q^2 - 2)^2", "start": -1.4, "end": 1.4, "time": 20, "sampler": "bridge"},
    *(
        {"potential": name, "observable": "partition", "end": 0}
        for name in ("free", "morse", "poschl-teller")
    ),
]


def random_job(rng: np.random.Generator) -> mpipath.Job:
    def size(low: float, high: float) -> str:
        return f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}"

    def place() -> str:
        return f"({rng.uniform(-1.5, 1.5):.2f})"

    potentials = [
        f"q^2/2 + {size(0.01, 1000)}*q^4/24",
        f"{size(0.05, 10)}*(q^2 - {size(0.5, 3)})^2 + 0.3*{place()}*q",
        f"{size(0.01, 3)}*q^6 + {place()}*q^3 + {place()}*q^2",
        f"{size(0.1, 20)}*cos({size(0.5, 3)}*q + {place()})",
        f"{size(0.1, 5)}*sin(q)^2 + {place()}*cos(3*q)",
        f"-{size(0.1, 30)}/cosh({size(0.3, 2)}*(q - {place()}))^2",
        f"{size(0.1, 10)}*{place()}*exp(-{size(0.2, 3)}*(q - {place()})^2)",
        f"-{size(0.1, 20)}/(1 + {size(0.1, 2)}*q^2) + {place()}*tanh(q)",
    ]
    time = float(size(0.1, 30))
    step = float(size(1 / 32, 1 / 4) if rng.random() < 0.75 else size(1 / 4, 3))
    return mpipath.Job(
        potential=str(rng.choice(potentials)),
        start=round(rng.uniform(-1.5, 1.5), 2),
        end=round(rng.uniform(-1.5, 1.5), 2),
        time=time,
        level=int(rng.choice([1, 2, 3, 4, 5, 6, 9])),
        slices=int(np.clip(round(time / step), 1, 400)),
        samples=int(rng.choice([3e4, 1e5, 1e6])),
        sampler="guided" if rng.random() < 0.7 else "bridge",
        sequence="random" if rng.random() < 0.7 else "sobol",
        seed=int(rng.integers(2**32)),
    )


def sample(job: mpipath.Job) -> tuple[mpipath.Result | None, list[str]]:
    """The result and its warnings' codes; a refusal or a failure counts as one."""
    try:
        result = mpipath.run(job).results[0]
    except mpipath.MpipathError:
        return None, ["failed"]
    return result, [warning.code for warning in result.warnings if warning.code != "out-of-range"]


@dataclass
class Outcome:
    job: mpipath.Job
    codes: list[str]
    distance: float | None
    """From A_N^(p), in errors; None if either side has no number."""

    @property
    def sound(self) -> bool:
        return self.distance is not None and abs(self.distance) <= FAR and self.job.time < self.job.slices[0]


def check(job: mpipath.Job) -> Outcome:
    (result, codes), exact = sample(job), mpipath.exact(job).results[-1]
    if result is None or result.log_value is None or exact.log_value is None:
        return Outcome(job, codes, None)
    gap = -expm1(min(exact.log_value - result.log_value, 700))
    return Outcome(job, codes, gap / hypot(result.relative_error, exact.relative_error))


def breakdown_warns(keys: dict) -> bool:
    try:
        job = mpipath.Job(**{"end": 1, "samples": 1e6, "seed": 1, **keys})
    except mpipath.InputError:
        return True
    return bool(sample(job)[1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--problems", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    outcomes = []
    for _ in range(options.problems):
        outcomes.append(outcome := check(random_job(rng)))
        if outcome.sound == bool(outcome.codes):
            print(
                "needless" if outcome.sound else "MISSED",
                outcome.distance,
                outcome.codes,
                outcome.job,
                flush=True,
            )

    sound = [outcome for outcome in outcomes if outcome.sound]
    needless = [outcome for outcome in sound if outcome.codes]
    missed = [outcome for outcome in outcomes if not outcome.sound and not outcome.codes]
    silent = [keys for keys in BREAKDOWNS if not breakdown_warns(keys)]
    distances = np.abs([outcome.distance for outcome in sound if not outcome.codes])
    print(f"{len(outcomes)} problems, {len(sound)} sound; unsound without a warning: {len(missed)}")
    print(f"sound with a warning: {len(needless)} ({len(needless) / len(sound):.1%})")
    print(
        f"without a warning: {np.mean(distances < 2):.1%} within 2 errors, the farthest {distances.max():.1f}"
    )
    print("warnings:", dict(Counter(code for outcome in outcomes for code in outcome.codes)))
    print(f"known breakdowns without a warning: {len(silent)} of {len(BREAKDOWNS)}", *silent)
    return int(bool(missed or silent or len(needless) >= 0.05 * len(sound)))


if __name__ == "__main__":
    sys.exit(main())

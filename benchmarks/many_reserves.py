"""10,000 half-hour reserves at once, beside a loop over the reference.

python -m benchmarks.many_reserves [MODEL]
"""

import sys
import time

import numpy as np

from ldecm.codegen.batch import reserves
from ldecm.reference.api.predict import reserve
from ldecm.reference.model.file.model_file import load_model
from tests.models import known_model

FLIGHTS, LOOPED = 10_000, 100
# Seconds and C-rate: take-off, transition, climb, cruise, descent, transition and landing.
HALF_HOUR = np.array([(30, 4), (30, 3), (90, 2), (1500, 0.8), (90, 0.5), (30, 2.5), (30, 4)])


def main() -> None:
    model = load_model(sys.argv[1]) if sys.argv[1:] else known_model()
    draw = np.random.default_rng(0)
    one_c_w = model.capacity_ah * float(model.ocv.at(0.5, 25.0))
    plans = [HALF_HOUR * (1.0, -one_c_w * weight) for weight in draw.uniform(0.85, 1.1, FLIGHTS)]
    powers_w = np.array([plan[-1, 1] for plan in plans])
    socs, starts_c = draw.uniform(0.9, 1.0, FLIGHTS), draw.uniform(20.0, 45.0, FLIGHTS)

    started_s, started_cpu_s = time.perf_counter(), time.process_time()
    many = reserves(model, plans, powers_w, soc=socs, temperature_c=starts_c)
    batch_s, batch_cpu_s = time.perf_counter() - started_s, time.process_time() - started_cpu_s

    # CPU time, so that a busy machine cannot flatter the ratio.
    started_s = time.process_time()
    looped_s = [
        reserve(model, plans[k], powers_w[k], soc=socs[k], temperature_c=starts_c[k]).reserve_s
        for k in range(LOOPED)
    ]
    loop_s = (time.process_time() - started_s) * FLIGHTS / LOOPED

    print(f"{FLIGHTS} reserves at once: {batch_s:.2f} s, with compiling")
    print(f"  CPU time without the compiler's: {batch_cpu_s:.2f} s")
    print(f"a loop over the reference: {loop_s:.0f} s, from its first {LOOPED} flights")
    print(f"ratio: {loop_s / batch_s:.0f}")
    print(f"largest difference: {np.abs(many.reserve_s[:LOOPED] - looped_s).max():.3f} s")
    print(f"plans completed: {many.plan_completed.mean():.0%}", *many.notes, sep="\n")


if __name__ == "__main__":
    main()

"""The default fit's errors on logs and flights that it was not fitted on.

The data sets must lie in ../shared/data. The models are left in build/ for the other benchmarks.
"""

from benchmarks.fit_speed import DATA, ROOT
from ldecm.reference import FitOptions, fit, save_model, validate
from ldecm.reference.assess.report import summary_tables

# What is fitted, its voltage limit, and what is then scored.
CELLS = {
    "pouch38": ("campaign", 2.75, ("flights", "hot-flights")),
    "samsung-30t": ("fit", 2.5, ("validate",)),
    "ncr18650b": ("fit", 2.5, ("validate",)),
}


def main() -> None:
    for cell, (fitted, v_min_v, scored) in CELLS.items():
        model = fit(DATA / cell / fitted, FitOptions(v_min_v=v_min_v)).model
        save_model(model, ROOT / "build" / f"{cell}.json")
        for folder in scored:
            result = validate(model, DATA / cell / folder)
            print(f"\n{cell}/{folder}" + " (simulated)" * (not result.logs))
            if not result.logs:
                table = summary_tables.flight_group_table(result.flights, is_power_mode=True)
            elif len(result.logs) > 10:
                table = summary_tables.temperature_table(result.logs)
            else:
                table = summary_tables.log_table(result.logs, len(result.logs))
            print("\n".join([*table.lines(), *result.headlines()]), flush=True)


if __name__ == "__main__":
    main()

# A script written against the first release. It runs in a folder that holds cell.json.
set -e
keys() {
    for key in "$@"; do sed -n "s/^  \"$key\": \([^,]*\),\{0,1\}$/$key \1/p" answer.json; done
}
printf 'Phase,Duration / s,Power / W\ntakeoff,30,-550\ncruise,900,-140\n' > plan.csv
printf 'Test Time / s,Current / A\n0,0\n10,-76\n600,-76\n' > profile.csv

for run in first second; do
    ldecm simulate cell.json profile.csv --soc 0.9 --temperature 30 -o run.csv --json > answer.json
done
keys rows end_soc voltage_min_v temperature_max_c power_out_of_reach
head -n 1 run.csv

ldecm reserve cell.json plan.csv --power -600 --rest-voltage 4.1 --temperature 30 --json > answer.json
keys reserve_s conservative_s limit plan_completed limit_time_s start_soc group
ldecm reserve cell.json plan.csv --power -600 --soc 0.9 --temperature 30 --capacity-loss 10% | head -n 1
ldecm age cell.json --resistance-growth 5% -o aged.json > /dev/null
ldecm power-limit aged.json --duration 120 --soc 0.5 --temperature 40 --json > answer.json
keys power_w limit plan_completed
ldecm reserve cell.json missing.csv --power -600 --soc 0.9 --temperature 30 || echo "status $?"

#!/bin/bash
# The simulator gives the known hit ratios of web07, a real trace that is not in this repository.
# It is by Jens Wilke, headissue GmbH, published with the cache2k benchmarks under CC BY 4.0.
# WEB07 names a copy of it as CSV, with one column called object.

TRACE=${WEB07:-}
[[ -f $TRACE ]] || { echo "skipped: set WEB07 to the path of web07.csv" >&2; exit 0; }

# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

hit_ratio() {
    "$LANSTASH" testbed sim --trace "$TRACE" --nodes 1 --out "$WORK/report" --json "$@" |
        jq '.hit_ratio * 1000000 | round'
}

while read -r slots eviction millionths; do
    expect "$slots slots under $eviction" "$millionths" \
        "$(hit_ratio --slots "$slots" --replication home-store --eviction "$eviction")"
    (($(hit_ratio --slots "$slots") > millionths)) || fail "MFR does no better than $eviction with $slots slots"
done <<END
300 lru 419020
300 fifo 390026
1200 lru 516488
1200 fifo 490462
END

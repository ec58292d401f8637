# shellcheck shell=bash
# The slow stage is found, in each form of the profile.
table=$TEST_TMPDIR/table

slow_stage >"$table"
grep -Eq '^factor +1 +5000 +5000 .*<- bottleneck$' "$table"
grep -qx '487 primes' "$table"
slow_stage --mended | grep -x '487 primes'
slow_stage --graph | dot -Tplain | grep '^node .*factor.*bottleneck'
slow_stage --json | python3 -m json.tool | grep '"bottleneck": 2'

# RAMIE_PROFILE does not get in the way of a program's own profile, but prints that.
RAMIE_PROFILE=1 slow_stage 2>"$table.err" | grep -v primes >"$table"
cmp "$table" "$table.err"

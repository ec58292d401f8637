# shellcheck shell=bash
# The graph and the trace that deadlock writes, read back by Graphviz and by a JSON parser.
graph=$TEST_TMPDIR/graph.dot trace=$TEST_TMPDIR/trace.json

deadlock --graph "$graph" --trace "$trace" | cmp - <(deadlock)
[[ $(dot -Tplain "$graph" | grep -c '^edge .* read ') == 5 ]]
python3 -m json.tool "$trace" >"$trace.txt"
grep -q '"name": "Spinoza"' "$trace.txt"
[[ $(grep -c '"ph": "f"' "$trace.txt") == 5 ]]

# RAMIE_PROFILE prints a table to the standard error, and changes nothing else.
RAMIE_PROFILE=1 deadlock 2>"$TEST_TMPDIR/table" | cmp - <(deadlock)
grep -Eq '^Kant +1 +1 +0 ' "$TEST_TMPDIR/table"
[[ -z $(RAMIE_PROFILE=0 deadlock 2>&1 >/dev/null) ]]

"""The values of --define=ramie_memory."""

MEMORY_OPTIONS = ["mimalloc", "gc", "system"]

def _memory_check_impl(ctx):
    memory = ctx.var.get("ramie_memory", "mimalloc")
    if memory not in MEMORY_OPTIONS:
        fail("ramie: --define=ramie_memory=%s is not one of %s" % (memory, ", ".join(MEMORY_OPTIONS)))

memory_check = rule(
    doc = "Fails on a misspelt option, which a select would take for the default.",
    implementation = _memory_check_impl,
)

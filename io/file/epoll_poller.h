#pragma once

#include <ramie/io/file/readiness.h>

#include <string_view>

namespace ramie::detail {

class executor;

// Has the worker's executor announce to `waiters` what becomes of the descriptor, starting with its
// present state, until it is closed. Harmless twice. `name` is for the error.
void watch_descriptor(worker& self, int number, readiness& waiters, std::string_view name);

// Has the executor's poller return whenever `alarm` becomes readable. Gives the poller's
// descriptor.
int watch_alarm(executor& home, int alarm);

}  // namespace ramie::detail

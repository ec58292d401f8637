#pragma once

#include <functional>

namespace ramie::detail {

// Has a thread that runs no fibres call `job`, which may block and must not throw. The threads
// belong to the process: they start when needed, end when idle, and nothing ever waits for them to.
void run_on_spare_thread(std::function<void()> job);

// The same, but gives false instead if no thread is idle and none can be started.
[[nodiscard]] bool try_spare_thread(std::function<void()> job);

}  // namespace ramie::detail

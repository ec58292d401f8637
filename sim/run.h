#pragma once

#include <ramie/sim/process.h>

#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie {
namespace detail {

// Runs a simulation whose main process is `program`, until that has terminated.
void simulate(task<> program);

}  // namespace detail

namespace sim {

// Runs `program` as the main process of a new simulation, and gives its value. The simulation ends
// when the program does: no other process runs again, so they may borrow its locals, except in
// destructors. Throws `deadlock` if the program waits and no event is left.
template <work W>
result_of<W> run(W&& program) {
  if constexpr (std::is_void_v<result_of<W>>) {
    detail::simulate(as_task(std::forward<W>(program)));
  } else {
    const auto result = std::make_shared<std::optional<result_of<W>>>();
    detail::simulate(detail::keep_result(as_task(std::forward<W>(program)), result));
    if (!*result) throw starved();
    return std::move(**result);
  }
}

}  // namespace sim
}  // namespace ramie

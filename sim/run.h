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

// Runs `program` as the main process of a new simulation, and gives its value or throws its
// exception. The simulation ends when the program does. The other processes never run again and are
// destroyed after its locals, so they may borrow those, except in destructors.
//
// Throws `deadlock` if the program waits and no event is left, and `starved` if it is reaped and
// owes a value. It also throws the exception of a process that fails while nobody waits to join it.
//
// To end a simulation some other way, make a `scheduler` with `{.virtual_time = true}`, spawn a
// fibre that makes the processes, and call its `run()` or `run_for()`.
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

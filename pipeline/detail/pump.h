// Running a source inside another part, whose output gets its values.
#pragma once

#include <ramie/pipeline/part.h>

#include <cstddef>
#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace ramie::detail {

template <class S>
concept source_part = part_in_role<S, role::source>;

task<sequel> without_sequel(task<bool> job);

// For the part that is running, which has caught the exception of a source and gets over it.
void note_recovered(const std::exception_ptr& error) noexcept;

template <class T>
struct forward_step : write_step<T> {
  using write_step<T>::write_step;
  bool& result() noexcept { return this->has_readers; }
};

// The job that writes the values of a source to `out`, and throws its failure. `branch` tells it
// from the part's other sources, if it has any. With `may_splice`, a source that itself only writes
// the values of others writes them straight to `out`.
template <source_part Source, class T>
task<sequel> pump(Source values, const writer<T>& out, std::size_t branch = 0,
                  bool may_splice = true) {
  if constexpr (!std::is_same_v<output_of<Source>, T>) {
    mismatch<output_of<Source>, T>::report();
    return {};
  } else {
    auto wired = std::make_unique<circuit>();
    auto given = std::move(values).wire(*wired, no_input());
    if constexpr (is_supply<decltype(given)>) {
      if (may_splice && !wired->has_feeders() && !wired->names.has_names()) {
        if (task<sequel> spliced = given.try_splice(out)) return spliced;
      }
    }
    wired->nest(branch);
    task<bool> last =
        end_with(*wired, given, placed<forward_step<T>>{forward_step<T>(out), node::unnamed});
    return without_sequel(circuit::run(std::move(wired), std::move(last)));
  }
}

}  // namespace ramie::detail

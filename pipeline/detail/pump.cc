#include <ramie/pipeline/detail/pump.h>

namespace ramie::detail {

task<bool> follow(task<sequel> job) {
  sequel next;
  for (next.rest = std::move(job); next.rest;) {
    task<sequel> current = std::move(next.rest);
    next = co_await current;
  }
  co_return next.has_readers;
}

task<sequel> without_sequel(task<bool> job) {
  sequel none;
  none.has_readers = co_await job;
  co_return std::move(none);
}

void note_recovered(const std::exception_ptr& error) noexcept {
  if (const auto* part = dynamic_cast<const part_identity*>(this_worker->running()->served()))
    part->wanted->host->note_recovered(error);
}

}  // namespace ramie::detail

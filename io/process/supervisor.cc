#include <ramie/io/ending/epilogue.h>
#include <ramie/io/process/supervisor.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/spawn.h>

#include <new>
#include <utility>

namespace ramie::detail {
namespace {

// Nobody waits for the child any more, and the search for its descendants needs a descriptor.
bool begin_to_stop(process& subject) noexcept {
  subject.end_notice = {};
  return subject.press_to_end();
}

void abandon(std::shared_ptr<process> subject) noexcept {
  executor* const home = executor::current();
  const bool is_running = begin_to_stop(*subject);
  subject->pipes = {};  // only now, or the end of its input would tell it that all is well
  if (!is_running || home == nullptr) return;
  try {
    home->spawn(fresh_fibre<void>("stopping a child", supervise(std::move(subject), {})).take());
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): ~process() has blocked.
  }
}

}  // namespace

task<> supervise(std::shared_ptr<process> subject, task<> job) {
  process& shared = *subject;
  return with_epilogue(std::move(job),
                       {.begin = [&shared](bool /*after_error*/) { return begin_to_stop(shared); },
                        .finish = [owner = std::move(subject)] { owner->stop(); }});
}

std::shared_ptr<process> supervised_when_dropped(std::shared_ptr<process> subject) {
  process* const shared = subject.get();
  return {shared, [owner = std::move(subject)](process* /*shared*/) mutable noexcept {
            abandon(std::move(owner));
          }};
}

}  // namespace ramie::detail

#include <ramie/rtl/spawn.h>

namespace ramie::detail {

task<> failing_task(std::exception_ptr error) {
  std::rethrow_exception(std::move(error));
  co_return;
}

void release_fresh(fibre& subject) noexcept {
  if (subject.home != nullptr) return release(subject);
  subject.top.discard();
  destroy(subject, life_of(subject));
}

}  // namespace ramie::detail

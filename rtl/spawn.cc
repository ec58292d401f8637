#include <ramie/rtl/spawn.h>

namespace ramie::detail {

bool launch_slowly(worker& self, fibre& child) noexcept {
  if (!self.begin_request()) return false;
  if (self.turn_is_over())
    child.mark_yielded();  // otherwise it starts before anybody can cancel it
  self.hand_over(child);
  self.register_fibre(child);
  return true;
}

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

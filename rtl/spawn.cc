#include <ramie/rtl/spawn.h>

namespace ramie::detail {
namespace {

[[gnu::noinline]] bool launch_slowly(worker& self, fibre& child) noexcept {
  if (!self.admit()) return false;
  if (self.turn_is_over()) child.rest();  // otherwise it starts before anybody can cancel it
  self.hand_over(child);
  self.enrol(child);
  return true;
}

}  // namespace

bool launch(worker& self, fibre& child) noexcept {
  if (!self.has_fast_path() || self.turn_is_over()) [[unlikely]]
    return launch_slowly(self, child);
  self.enrol_plain(child);
  self.hand_over_plain(child);
  return true;
}

void release_fresh(fibre& subject) noexcept {
  if (subject.home != nullptr) return release(subject);
  subject.top.discard();
  destroy(subject);
}

}  // namespace ramie::detail

#include <ramie/rtl/spawn.h>

namespace ramie::detail {

void release_fresh(fibre& subject) noexcept {
  if (subject.home != nullptr) return release(subject);
  subject.top.discard();
  destroy(subject, life_of(subject));
}

}  // namespace ramie::detail

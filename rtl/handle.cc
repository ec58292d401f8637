#include <ramie/rtl/handle.h>

namespace ramie::detail {

void settle_join(fibre& over, bool wants_value) {
  if (over.outcome == ending::failed) std::rethrow_exception(observe_failure(over));
  if (over.outcome == ending::cancelled) throw cancelled();
  if (!wants_value) return;
  if (over.outcome == ending::reaped) throw starved();
  if ((over.life.fetch_or(fibre::taken, std::memory_order_relaxed) & fibre::taken) != 0) {
    misuse("the fibre was joined twice, and the first join has taken its value");
  }
}

}  // namespace ramie::detail

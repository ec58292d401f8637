#include <ramie/rtl/fibre/failures.h>
#include <ramie/rtl/fibre/lifetime.h>
#include <ramie/rtl/fibre/registry.h>
#include <ramie/rtl/memory/flatten.h>

#include <memory>
#include <mutex>

namespace ramie::detail {

void extended_fibre::dispose() noexcept {
  destroy_flat([](void* full) noexcept { delete static_cast<extended_fibre*>(full); }, this);
}

void release(fibre& subject) noexcept {
  std::uint32_t life = life_of(subject);
  while (!is_last_reference(life)) {
    if ((life & fibre::unjoined) != 0) {
      if (failure_store::release_if_kept(subject)) return;
      life = life_of(subject);
    } else if (subject.life.compare_exchange_weak(life, life - fibre::one_reference,
                                                  std::memory_order_acq_rel,
                                                  std::memory_order_acquire)) {
      return;
    }
  }
  destroy(subject, life);
}

void conclude(fibre& over, fibre_exit how, std::exception_ptr& error,
              fibre_queue& claimed) noexcept {
  failure_store& failures = *over.home->owner().failures;
  std::construct_at(&over.remains, how);
  clear_stale(over.value);
  clear_stale(over.blocked_on);
  if (how == fibre_exit::failed) [[unlikely]] {
    std::construct_at(&over.error, std::exchange(error, nullptr));
    return failures.conclude(over, claimed);
  }
  {
    const std::lock_guard guard(over.joiners_lock);
    over.joiners.end(claimed);
  }
  if ((over.life.load(std::memory_order_relaxed) & fibre::failure_read) != 0) [[unlikely]]
    static_cast<void>(failures.take_read(over));
  release(over);
}

bool is_over(fibre& subject) noexcept {
  const std::lock_guard guard(subject.joiners_lock);
  return subject.joiners.has_ended();
}

}  // namespace ramie::detail

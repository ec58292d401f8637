#pragma once

#include <ramie/rtl/fibre/fibre.h>
#include <ramie/rtl/sync/counter.h>

namespace ramie::detail {

// What one worker has done.
struct worker_counts {
  RAMIE_INLINE void count_exit(const fibre& over, fibre_exit how) noexcept {
    if (how == fibre_exit::finished) [[likely]]
      return finished.add();
    if (how == fibre_exit::failed) return failed.add();
    if ((over.life.load(std::memory_order_relaxed) & fibre::collected) != 0) return collected.add();
    (how == fibre_exit::reaped ? reaped : cancelled).add();
  }

  counter transfers;
  counter meetings;
  counter steals;
  counter finished;
  counter finished_inline;  // children that never had a fibre
  counter reaped;
  counter cancelled;
  counter failed;
  counter collected;
};

}  // namespace ramie::detail

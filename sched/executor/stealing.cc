#include <ramie/sched/executor/stealing.h>

namespace ramie::detail {
namespace {

// A worker that switches this often within the delay keeps nobody waiting for long, and what is
// taken from it often comes straight back. Such steals are spaced out.
constexpr int brisk_switches = 16;
constexpr duration brisk_steal_spacing = std::chrono::microseconds(500);

}  // namespace

bool stealing::steal(std::size_t index) noexcept {
  member& thief = members_[index];
  const std::size_t size = members_.size();
  const std::size_t first = thief.self.random.below(static_cast<std::uint32_t>(size));
  for (std::size_t i = 0; i < size; ++i) {
    const member& victim = members_[(first + i) % size];
    if (!victim.self.has_ready()) continue;
    if (!has_plodded(victim) && !keeps_fibres_waiting(victim.self)) continue;
    if (take_half(thief, victim.self)) return true;
  }
  return false;
}

// Whether it has made few switches since its own last steal, a good while ago. That is how a
// spawner of long jobs passes from worker to worker, with no need to watch it. A worker that has
// slept or has only just started looks the same, but for a few switches at most.
bool stealing::has_plodded(const member& victim) noexcept {
  const std::uint64_t switches =
      victim.self.counts.switches.get() - victim.switches_at_steal.load(std::memory_order_relaxed);
  return switches < brisk_switches &&
         now_real() > victim.stole_at.load(std::memory_order_relaxed) + (delay * brisk_switches);
}

bool stealing::keeps_fibres_waiting(const worker& victim) noexcept {
  const std::uint32_t backlog = victim.backlog();
  if ((backlog & 1) == 0) return false;
  const std::uint64_t switches = victim.counts.switches.get();
  const time_point limit = now_real() + delay;
  while (now_real() < limit) relax();
  if (victim.backlog() != backlog) return false;
  if (victim.counts.switches.get() - switches < brisk_switches) return true;
  if (limit < next_brisk_steal_.load(std::memory_order_relaxed)) return false;
  next_brisk_steal_.store(limit + brisk_steal_spacing, std::memory_order_relaxed);
  return true;
}

bool stealing::take_half(member& thief, worker& victim) noexcept {
  ready_list loot;
  const std::size_t taken = victim.with_ready([&](ready_list& list) { return list.split(loot); });
  if (taken == 0) return false;
  thief.stole_at.store(now_real(), std::memory_order_relaxed);
  thief.switches_at_steal.store(thief.self.counts.switches.get(), std::memory_order_relaxed);
  thief.self.with_ready([&](ready_list& list) { list.append(loot); });
  thief.self.counts.steals.add(taken);
  return true;
}

}  // namespace ramie::detail

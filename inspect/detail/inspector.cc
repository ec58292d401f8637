#include <ramie/inspect/detail/census.h>
#include <ramie/inspect/detail/census_request.h>
#include <ramie/inspect/detail/inspector.h>
#include <ramie/inspect/detail/observation.h>
#include <ramie/rtl/sync/fork.h>

#include <algorithm>
#include <iostream>
#include <sstream>
#include <utility>

namespace ramie::detail {
namespace {

// A fibre that waits only at a plain read() or write() would be reaped there, and so owes nothing.
bool has_work_left(const fibre_info& stuck) noexcept {
  return std::ranges::any_of(stuck.waits, [](const wait_info& wait) {
    return wait.sees_end || (wait.kind != wait_kind::read && wait.kind != wait_kind::write);
  });
}

}  // namespace

inspector::inspector(executor& subject) : subject_(subject), profiles_(subject), dump_(subject) {
  if (profiles_.is_on() || dump_.is_on()) subject_.set_observer(*this);
}

void inspector::observe_turn(shift& member, fibre& first, int most_requests) noexcept {
  const observation watched(member, recorder_, profiles_);
  dump_.note_turn(member);
  subject_.take_turn(member, first, most_requests, watched.observer);
  dump_.note_turn(member);
}

std::vector<fibre_info> inspector::live_fibres() { return census_request(subject_).answer(); }

std::uint64_t inspector::total(counter worker_counts::* which) const noexcept {
  std::uint64_t sum = 0;
  for (const auto& each : subject_.shifts()) sum += (each->counts().*which).get();
  return sum;
}

counters inspector::totals() const noexcept {
  counters sums{.transfers = total(&worker_counts::transfers),
                .reaps = total(&worker_counts::reaped),
                .steals = total(&worker_counts::steals)};
  sums.spawns = total(&worker_counts::finished_inline);
  for (const auto& each : subject_.shifts()) sums.switches += each->switches();
  subject_.for_each_registry([&](const registry& fibres) { sums.spawns += fibres.spawns(); });
  return sums;
}

report inspector::take_counts() noexcept {
  const auto since_last = [](std::size_t sum, std::size_t& reported) {
    return sum - std::exchange(reported, sum);
  };
  const auto lock = lock_process();
  report counts;
  counts.finished = since_last(
      total(&worker_counts::finished) + total(&worker_counts::finished_inline), reported_.finished);
  counts.reaped = since_last(total(&worker_counts::reaped), reported_.reaped);
  counts.cancelled = since_last(total(&worker_counts::cancelled), reported_.cancelled);
  counts.failed = since_last(total(&worker_counts::failed), reported_.failed);
  counts.collected = since_last(total(&worker_counts::collected), reported_.collected);
  return counts;
}

void inspector::start_trace(std::size_t most_events) {
  recorder_.start(most_events, subject_.shifts().size());
  subject_.set_observer(*this);
}

void inspector::start_profile() {
  profiles_.start();
  subject_.set_observer(*this);
  call_on(subject_,
          {[](void* self) noexcept { static_cast<inspector*>(self)->admit_fibres(); }, this});
}

// The profile meets any other fibre when it next runs.
void inspector::admit_fibres() noexcept {
  subject_.for_each_registry([&](registry& fibres) {
    fibres.for_each([&](fibre& each) {
      const freeze_guard parked(each);
      if (parked.holds() || each.has_only_yielded()) profiles_.admit(each, parked.holds());
    });
  });
}

void inspector::keep_unreported(const std::vector<fibre_info>& stuck) {
  std::vector<std::uintptr_t> ids;
  for (const fibre_info& each : stuck) {
    if (has_work_left(each)) ids.push_back(each.id);
  }
  std::ranges::sort(ids);
  const auto lock = lock_process();
  unreported_ = std::move(ids);
}

void inspector::print_unreported() noexcept try {
  std::vector<fibre_info> stuck = live_fibres();
  std::erase_if(stuck, [&](const fibre_info& each) {
    return !has_work_left(each) || !std::ranges::binary_search(unreported_, each.id);
  });
  if (stuck.empty()) return;
  std::ostringstream text;
  text << "ramie: run() has left work undone, in fibres that are stuck and will be destroyed:\n";
  print_stuck(text, stuck);
  std::cerr << text.str();
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): there is no memory to say it.
}

}  // namespace ramie::detail

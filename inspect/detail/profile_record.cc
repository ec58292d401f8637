#include <ramie/inspect/detail/profile_record.h>
#include <ramie/inspect/detail/profiler.h>

#include <new>
#include <utility>

namespace ramie::detail {

profile_record::~profile_record() { owner.retire(*this); }

void profile_record::reset(duration now) noexcept {
  doing_.store(activity::ready, std::memory_order_relaxed);
  since_.store(born_ = now, std::memory_order_relaxed);
  woken_.store(duration::max(), std::memory_order_relaxed);
  for (auto& sum : times_) sum.store({}, std::memory_order_relaxed);
  reads_.set(reads_in_flows_ = 0);
  values_in_.set(0);
  values_out_.set(0);
  source_ = unknown_source;
}

// A select counts as starved if it could read the input, and else as blocked if it could write the
// output.
activity profile_record::describe_wait(const fibre& subject,
                                       std::vector<wait_note>& notes) noexcept {
  notes.clear();
  try {
    subject.blocked_on->describe(subject, notes);
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): it goes by the notes it has.
  }
  activity found = activity::waiting;
  bool supervises = false;
  time_point deadline = time_point::max();
  for (const wait_note& note : notes) {
    deadline = std::min(deadline, note.deadline);
    if (note.kind == wait_kind::read || note.kind == wait_kind::write) {
      found = std::min(found, wait_on(note.subject, note.kind == wait_kind::write));
    }
    supervises |= note.kind == wait_kind::children ||
                  (note.kind == wait_kind::join &&
                   static_cast<const fibre*>(note.subject)->served() != nullptr);
  }
  deadline_.store(deadline, std::memory_order_relaxed);
  return supervises && found == activity::waiting ? activity::supervising : found;
}

void profile_record::note_wake() noexcept {
  if (owner.counts(*this)) wake_at(owner.time_of_wake(deadline_.load(std::memory_order_relaxed)));
}

void profile_record::note_transfer(const void* channel, bool writes) noexcept {
  writes ? count_write(channel) : count_read(channel, unknown_source);
}

void profile_record::change_source(ledger::index from) noexcept {
  owner.with_ledger(*this, [&](ledger& sums) {
    add_flow(sums);
    source_ = from;
  });
}

void profile_record::add_flow(ledger& sums) noexcept {
  const std::uint64_t all = reads_.get();
  const std::uint64_t values = all - std::exchange(reads_in_flows_, all);
  if (values == 0 || source_ >= sums.accounts.size()) return;
  try {
    sums.flows[{source_, account}] += values;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the graph lacks an edge.
  }
}

void profile_record::add_to(ledger& sums, duration now) noexcept {
  auto& mine = sums.accounts[account];
  for (std::size_t i = 0; i < activities; ++i) {
    mine.times[i] += times_[i].load(std::memory_order_acquire);
  }
  const duration since = std::min(now, since_.load(std::memory_order_relaxed));
  const duration woken = std::clamp(woken_.load(std::memory_order_relaxed), since, now);
  mine.times[static_cast<std::size_t>(doing())] += woken - since;
  mine.times[static_cast<std::size_t>(activity::ready)] += now - woken;
  if (is_head) mine.head_time += now - born_;
  mine.values_in += values_in_.get();
  mine.values_out += values_out_.get();
  add_flow(sums);
  mine.live.leave(now);
  sums.live.leave(now);
}

}  // namespace ramie::detail

#include <ramie/inspect/detail/environment.h>
#include <ramie/inspect/detail/profiler.h>

#include <iostream>
#include <new>
#include <utility>

namespace ramie::detail {
namespace {

// An entry of the cache of origins holds an account, and above it some bits of the channel's hash.
constexpr std::uint32_t cache_size = 2 * ledger::most_accounts;
constexpr std::uint32_t entries_for_a_channel = 256;

std::uint32_t hash_of(const void* channel) noexcept {
  return static_cast<std::uint32_t>(
      reinterpret_cast<std::uintptr_t>(channel) * 0x9e37'79b9'7f4a'7c15U >> 32U);
}

std::uint32_t entry_for(worker_observer::token id) noexcept {
  return (hash_of(id.channel) + id.serial % entries_for_a_channel) % cache_size;
}

std::uint32_t tag_of(const void* channel) noexcept {
  return (hash_of(channel) / cache_size | 1U) * cache_size;
}

// The source of a value whose writer has no row.
constexpr ledger::index nobodys_account = profile_record::unknown_source + 1;

}  // namespace

profiler::profiler(const executor& subject)
    : subject_(subject),
      workers_(subject.shifts().size()),
      is_asked_(is_switched_on("RAMIE_PROFILE")) {
  if (is_asked_) begin_session(false);
}

void profiler::start() { begin_session(true); }

void profiler::begin_session(bool is_programs) {
  const quick_clock& clock = quick_clock::get();
  auto fresh = std::make_unique<ledger>();
  const std::lock_guard guard(lock_);
  if (is_programs_) {
    misuse("start_profile() was called while a profile is on; call stop_profile() first");
  }
  if (clock_ == nullptr) {
    origins_ = std::vector<std::atomic<std::uint32_t>>(cache_size);
    clock_ = &clock;
  }
  for (auto& entry : origins_) entry.store(0, std::memory_order_relaxed);
  ledger_.swap(fresh);
  newest_ = nullptr;
  is_programs_ = is_programs;
  session_.store(++sessions_, std::memory_order_release);
}

std::unique_ptr<ledger> profiler::end_session() noexcept {
  const duration present = now();
  for (; newest_ != nullptr; newest_ = newest_->older) newest_->add_to(*ledger_, present);
  session_.store(0, std::memory_order_relaxed);
  is_programs_ = false;
  return std::move(ledger_);
}

profile profiler::stop() {
  std::unique_lock guard(lock_);
  if (!is_programs_) {
    misuse("stop_profile() was called with no profile on; call start_profile() first");
  }
  const std::unique_ptr<ledger> sums = end_session();
  guard.unlock();
  profile result = sums->to_profile(workers_);
  guard.lock();
  if (is_asked_) last_taken_ = result;
  return result;
}

void profiler::print_if_asked() noexcept {
  if (!is_asked_) return;
  try {
    const std::lock_guard guard(lock_);
    std::cerr << (is_on() ? end_session()->to_profile(workers_) : last_taken_);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): there is nobody to tell.
  }
}

profile_record* profiler::record_of(const fibre* subject) const noexcept {
  if (subject == nullptr) return nullptr;
  auto* const record = static_cast<profile_record*>(subject->record());
  return record != nullptr && counts(*record) ? record : nullptr;
}

// Gives null if the profile has stopped, or there is no memory.
[[gnu::noinline]] profile_record* profiler::enrol(const extended_fibre& subject) noexcept try {
  const flow_identity known_as = flow_identity::of(*subject.serves);
  if (!subject.kept) subject.kept = std::make_unique<profile_record>(*this, known_as);
  auto& record = static_cast<profile_record&>(*subject.kept);
  const std::lock_guard guard(lock_);
  if (!is_on()) return nullptr;
  record.account = ledger_->find_or_open(known_as);
  record.session = sessions_;
  record.is_head = subject.has_own_identity();
  record.newer = nullptr;
  record.older = std::exchange(newest_, &record);
  if (record.older != nullptr) record.older->newer = &record;

  const duration present = now();
  record.reset(present);
  account& sums = ledger_->accounts[record.account];
  sums.heads += record.is_head ? 1 : 0;
  sums.live.enter(present);
  ledger_->live.enter(present);
  return &record;
} catch (const std::bad_alloc&) {
  return nullptr;
}

void profiler::retire(profile_record& done) noexcept {
  with_ledger(done, [&](ledger& sums) {
    if (done.older != nullptr) done.older->newer = done.newer;
    (done.newer != nullptr ? done.newer->older : newest_) = done.older;
    done.add_to(sums, now());
  });
}

void profiler::admit(const fibre& subject, bool is_parked) noexcept {
  if (!is_on() || subject.served() == nullptr || record_of(&subject) != nullptr) return;
  profile_record* const record = enrol(static_cast<const extended_fibre&>(subject));
  std::vector<wait_note> notes;
  if (record != nullptr && is_parked) record->park(subject, now(), notes);
}

// A timer or a descriptor that a worker finds after a turn came during that turn, and the fibre has
// been ready since. Otherwise one stage that computes would make all that sleep look as slow.
duration profiler::time_of_wake(time_point deadline) const noexcept {
  const duration present = now();
  const turn* const last = turn::innermost;
  if (last == nullptr || &last->owner_ != this || last->self_.host() != nullptr) return present;
  const time_point clock = subject_.now();
  return deadline <= clock ? std::max(last->began_, present - (clock - deadline)) : last->began_;
}

// An entry is written only if it changes, so a buffer with one writer shares no cache line by this.
void profiler::note_origin(worker_observer::token id, ledger::index writer) noexcept {
  std::atomic<std::uint32_t>& entry = origins_[entry_for(id)];
  const std::uint32_t wanted = tag_of(id.channel) + writer;
  if (entry.load(std::memory_order_relaxed) != wanted)
    entry.store(wanted, std::memory_order_relaxed);
}

ledger::index profiler::origin_of(worker_observer::token id) const noexcept {
  const std::uint32_t writer =
      origins_[entry_for(id)].load(std::memory_order_relaxed) ^ tag_of(id.channel);
  return writer < cache_size ? writer : profile_record::unknown_source;
}

constinit thread_local const profiler::turn* profiler::turn::innermost = nullptr;

profiler::turn::turn(profiler& owner, const worker& self) noexcept
    : owner_(owner),
      self_(self),
      outer_(std::exchange(innermost, this)),
      began_(owner.now()),
      latest_(began_) {}

profiler::turn::~turn() { innermost = outer_; }

void profiler::turn::resuming(const fibre& current) noexcept {
  if (running_ == &current) return;
  running_ = &current;
  record_ = owner_.record_of(&current);
  if (record_ == nullptr && current.served() != nullptr) [[unlikely]] {
    record_ = owner_.enrol(static_cast<const extended_fibre&>(current));
  }
  if (record_ != nullptr) record_->resume(is_recent_ ? latest_ : owner_.now());
  is_recent_ = false;
}

void profiler::turn::suspended(action asked) noexcept {
  const fibre* const subject = std::exchange(running_, nullptr);
  profile_record* const record = std::exchange(record_, nullptr);
  // One that is ending stays busy while its frames are destroyed.
  if (record == nullptr || !subject->top || asked > action::turn_over) {
    is_recent_ = false;
    return;
  }
  if (!std::exchange(is_recent_, true)) latest_ = owner_.now();
  // With threading::one, a request has parked its fibre by now.
  if (asked == action::park || subject->is_waiting<threading::one>()) {
    record->park(*subject, latest_, notes_);
  } else {
    record->begin(activity::ready, latest_);
  }
}

void profiler::turn::transferred(token id, const fibre* writer, const fibre* reader) noexcept {
  profile_record* const from = writer == running_ ? record_ : owner_.record_of(writer);
  profile_record* const to = reader == running_ ? record_ : owner_.record_of(reader);
  const ledger::index source = from != nullptr ? from->account : nobodys_account;
  if (from != nullptr) from->count_write(id.channel);
  if (reader == nullptr) return owner_.note_origin(id, source);
  if (to != nullptr) to->count_read(id.channel, writer != nullptr ? source : owner_.origin_of(id));

  profile_record* const partner = writer == running_ ? to : from;
  if (writer == nullptr || partner == nullptr) return;
  partner->wake_at(latest_ = owner_.now());
  is_recent_ = id.is_awaited_write && owner_.workers_ == 1;  // the reader then runs at once
}

}  // namespace ramie::detail

#include <ramie/inspect/detail/census_request.h>
#include <ramie/inspect/detail/dump.h>
#include <ramie/inspect/detail/folding.h>
#include <ramie/inspect/detail/quit_signal.h>
#include <ramie/rtl/sync/fork.h>
#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <sstream>
#include <string>
#include <thread>

namespace ramie::detail {

// What a dump says of one executor. It is made under lock_process(), which keeps the executor, and
// printed without, since a scheduler needs that lock to answer.
class dump_entry::section {
 public:
  explicit section(const dump_entry& entry)
      : id_(entry.subject_.id()), pulses_(entry.pulses_), fibres_(entry.subject_) {
    for (const pulse& each : *pulses_) beats_.push_back(each.beats.get());
  }

  // Waits until `limit` at most for whatever has to answer.
  void print(std::ostream& out, time_point limit) {
    constexpr const char* cause =
        " does not answer: a fibre is computing or blocking on its thread\n";
    const bool is_pool = uses_locks(id_);
    out << (is_pool ? "pool " : "scheduler ") << id_ / 4;
    if (!fibres_.begins_by(limit)) {
      out << cause;
      return;
    }
    const std::vector<fibre_info> live = fibres_.answer();
    out << ": " << counted(live.size(), "live fibre") << '\n';
    for (std::size_t index = 0; is_pool && index < beats_.size(); ++index) {
      if (!ends_turn_by(index, limit)) out << "  worker " << index << cause;
    }
    print_every(out, live);
  }

 private:
  // Whether a worker was between turns when it was asked, or has ended that turn by `limit`.
  [[nodiscard]] bool ends_turn_by(std::size_t index, time_point limit) const {
    while (beats_[index] % 2 == 1 && (*pulses_)[index].beats.get() == beats_[index]) {
      if (now_real() >= limit) return false;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return true;
  }

  executor_id id_;
  std::shared_ptr<const std::vector<pulse>> pulses_;
  std::vector<std::uint64_t> beats_;
  census_request fibres_;
};

constinit std::list<const dump_entry*>* dump_entry::entries = nullptr;

dump_entry::dump_entry(executor& subject) : subject_(subject) {
  if (!catch_quit_if_asked()) return;
  pulses_ = std::make_shared<std::vector<pulse>>(subject.shifts().size());
  const auto lock = lock_process();
  if (entries == nullptr) entries = new std::list<const dump_entry*>;
  place_ = entries->insert(entries->end(), this);
  answer_quit_with(print_dump);
}

dump_entry::~dump_entry() {
  if (!is_on()) return;
  const auto lock = lock_process();
  entries->erase(place_);
}

void dump_entry::beat(std::size_t worker_index) noexcept {
  (*pulses_)[worker_index].beats.add();
  answer_quit_with(print_dump);  // a fork may have left a scheduler to go on without the thread
}

void dump_entry::print_dump() noexcept try {
  std::vector<section> sections;
  {
    const auto lock = lock_process();
    for (const dump_entry* each : *entries) {
      if (!each->subject_.mail.is_left_behind()) sections.emplace_back(*each);
    }
  }
  const time_point limit = now_real() + std::chrono::seconds(1);
  std::ostringstream out;
  out.exceptions(std::ios::badbit);
  out << "ramie: the fibres of process " << ::getpid() << '\n';
  for (section& each : sections) each.print(out, limit);
  if (sections.empty()) out << "there is no scheduler or pool\n";
  // Not through std::cerr, which would flush std::cout under the thread that is using it.
  static_cast<void>(std::fputs(std::move(out).str().c_str(), stderr));
  static_cast<void>(std::fflush(stderr));
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "ramie: no dump: %s\n", error.what()));
}

}  // namespace ramie::detail

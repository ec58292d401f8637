// The dump of every fibre in the process, which SIGQUIT asks for under RAMIE_DUMP.
#pragma once

#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/sync/counter.h>

#include <list>
#include <memory>
#include <vector>

namespace ramie::detail {

// Puts an executor in the dump for as long as it exists. Without RAMIE_DUMP it does nothing.
class dump_entry {
 public:
  explicit dump_entry(executor& subject);
  dump_entry(const dump_entry&) = delete;
  dump_entry& operator=(const dump_entry&) = delete;
  ~dump_entry();

  [[nodiscard]] bool is_on() const noexcept { return pulses_ != nullptr; }

  // The worker's thread calls this before and after each turn.
  void note_turn(const shift& member) noexcept {
    if (is_on()) beat(member.self.index());
  }

 private:
  class section;

  // One worker's count of those calls. It stays at an odd number while a fibre computes or blocks.
  struct alignas(64) pulse {
    counter beats;
  };

  static void print_dump() noexcept;
  void beat(std::size_t worker_index) noexcept;

  // The oldest first. It is guarded by lock_process(), and never destroyed.
  static std::list<const dump_entry*>* entries;

  executor& subject_;
  std::shared_ptr<std::vector<pulse>> pulses_;  // a dump may outlast the executor
  std::list<const dump_entry*>::iterator place_;
};

}  // namespace ramie::detail

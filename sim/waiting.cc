#include <ramie/sim/simulation.h>
#include <ramie/sim/waiting.h>

#include <algorithm>
#include <exception>

namespace ramie::detail {

wait_queue& any_state_arm::watchers_of(const sim::waitable& thing) noexcept {
  process_fibre* subject = process_access::find(thing.process_);
  return subject != nullptr ? subject->joiners : thing.condition_->watchers;
}

attempt_result any_state_arm::attempt(worker& self, wait& parent) {
  require_simulation();
  if (parts_.empty()) misuse("wait_any() was given nothing to wait for; use sim::passivate()");
  for (auto& [thing, waiter] : parts_) {
    const process_fibre* subject = process_access::find(thing.process_);
    if (subject != nullptr ? subject->is_terminated() : thing.condition_->holds()) {
      waiter.outcome = wait_result::matched;
      return attempt_result::won;
    }
    if (subject == self.running()) misuse("a process waited for itself, and would wait for ever");
    if (subject != nullptr) subject->require_home(&self);
    waiter.prepare(parent, wait_mode::reads | wait_mode::sees_end);
  }
  return attempt_result::passed;
}

bool any_state_arm::enlist(worker& /*self*/) noexcept {
  for (auto& [thing, waiter] : parts_) waiter.join(watchers_of(thing));
  return true;
}

void any_state_arm::withdraw() noexcept {
  for (auto& [thing, waiter] : parts_) waiter.leave(watchers_of(thing));
}

std::size_t any_state_arm::winner() const noexcept {
  const auto has_won = [](const part& each) { return each.waiter.has_won(); };
  return static_cast<std::size_t>(std::ranges::find_if(parts_, has_won) - parts_.begin());
}

std::size_t any_state_arm::result() {
  const std::size_t index = winner();
  process_fibre* subject = process_access::find(parts_[index].thing.process_);
  if (subject != nullptr && subject->remains.exit == fibre_exit::failed) {
    std::rethrow_exception(failure_store::take(*subject));
  }
  return index;
}

void any_state_arm::describe(std::vector<wait_note>& notes) {
  notes.push_back({.name = "hear from a process, timer or queue"});
}

attempt_result clock_arm::attempt(worker& /*self*/, wait& parent) {
  executor& home = require_simulation();
  since_ = home.now();
  watchers_ = &home.clock.watchers;
  waiter_.prepare(parent, wait_mode::reads, &since_);
  return attempt_result::passed;
}

void clock_arm::describe(std::vector<wait_note>& notes) {
  notes.push_back({.name = "see the clock advance"});
}

}  // namespace ramie::detail

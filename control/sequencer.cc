#include <ramie/control/sequencer.h>

#include <string>

namespace ramie::detail {

coroutine_core::coroutine_core(control::sequencer& system, task<> body)
    : side_stack(std::move(body)), owner(&system), older(std::exchange(system.newest_, this)) {
  if (older != nullptr) older->newer = this;
}

void coroutine_core::leave_owner() noexcept {
  if (owner == nullptr) return;
  if (owner->current_ == this) owner->current_ = beneath;
  if (owner->resumed_ == this) owner->resumed_ = nullptr;
  if (older != nullptr) older->newer = newer;
  (newer != nullptr ? newer->older : owner->newest_) = older;
  owner = nullptr;
}

void coroutine_core::on_end() noexcept {
  state = control::coroutine_state::terminated;
  leave_owner();
}

}  // namespace ramie::detail

namespace ramie::control {

coroutine_state coroutine::state() const {
  if (!core_) detail::misuse("state() was asked of an empty coroutine");
  return core_->state;
}

// A coroutine that is mounted goes with whatever it is mounted on.
sequencer::~sequencer() {
  current_ = resumed_ = nullptr;
  while (const detail::stack_ref<core> member{newest_}) {
    member->leave_owner();
    if (!member->is_mounted()) member->abandon();
  }
}

void sequencer::refuse_outsider() {
  detail::misuse(
      "a sequencer was used from outside the coroutine that has control; spawned fibres and the "
      "children of all, race, timeout and scope are outside it");
}

void sequencer::refuse_detach() {
  detail::misuse("detach() in the main program, which has nothing to go back to");
}

void sequencer::refuse_target(const char* operation, const core* target) {
  const auto fault = [&] {
    if (target == nullptr) return "an empty coroutine: it was moved from, or never given a body";
    switch (target->state) {
      case coroutine_state::attached:
        return "an attached coroutine: it has to detach first";
      case coroutine_state::resumed:
        return "a resumed coroutine: it is operating already";
      case coroutine_state::terminated:
        return "a terminated coroutine: its body has ended";
      default:
        return "a coroutine that belongs to another sequencer";
    }
  };
  detail::misuse(std::string(operation) + " of " + fault());
}

}  // namespace ramie::control

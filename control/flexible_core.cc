#include <ramie/control/flexible_core.h>

#include <algorithm>
#include <utility>

namespace ramie::detail {

using enum control::flexible_state;

namespace {

[[noreturn]] void refuse_out_of_turn() {
  misuse(
      "a flexible coroutine's self was used from outside its own turn; spawned fibres and the "
      "children of all, race, timeout and scope are outside it");
}

}  // namespace

void flexible_call::settle(bool lacks_result) {
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
  if (outcome_ == flexible_answer::cancelled) throw cancelled();
  if (outcome_ == flexible_answer::too_late)
    misuse("call() of a flexible coroutine that has terminated");
  if (!lacks_result) return;
  if (outcome_ == flexible_answer::reaped) throw starved();
  misuse("a flexible coroutine ended without the result that its caller waits for");
}

void flexible_rules::add(const std::shared_ptr<flexible_core>& member, task<> body) {
  member->frames_ = stack_ref(new side_stack(std::move(body)));
  const std::lock_guard guard(mutex_);
  member->place_ = members_.insert(members_.begin(), member);
}

bool flexible_rules::kick(flexible_core& target) {
  const std::lock_guard guard(mutex_);
  if (is_closed_ || target.state_ == terminated) return false;
  need_fibre();
  const control::flexible_state found = end_of_chain(target).state_;
  kick_locked(target);
  if ((found == waiting || found == active) && !is_inside(this_worker)) ++target.early_kicks_;
  return true;
}

bool flexible_rules::call(worker& self, flexible_core& callee,
                          const std::shared_ptr<flexible_call>& request) {
  const std::lock_guard guard(mutex_);
  if (is_closed_ || callee.state_ == terminated) {
    answer(*request, flexible_answer::too_late);
    return false;
  }
  flexible_core* const caller = is_inside(&self) ? active_ : nullptr;
  for (const flexible_core* link = &callee; link != nullptr; link = link->callee_) {
    if (link == caller) misuse("a flexible coroutine called itself, or one that waits for it");
  }
  need_fibre();

  // A coroutine may attach one that still has callees. A thread's call waits for those to detach.
  flexible_core& last = end_of_chain(callee);
  const bool is_free = !callee.serving && callee.requests_.empty() && last.state_ == idle;
  const bool attaches = is_free && (caller != nullptr || &last == &callee);
  if (attaches) {
    callee.serving = request;
  } else {
    request->place_ = callee.requests_.insert(callee.requests_.end(), request);
    request->is_queued_ = true;
  }
  if (attaches || (&last != &callee && last.state_ == idle)) make_waiting(last);

  if (caller == nullptr) return false;
  request->caller_ = caller;
  caller->callee_ = &callee;
  exit_ = flexible_exit::call;
  caller->frames_->lift(*self.running());
  return true;
}

void flexible_rules::withdraw(flexible_core& callee, flexible_call& request) noexcept {
  const std::lock_guard guard(mutex_);
  request.is_withdrawn_ = true;
  if (std::exchange(request.is_queued_, false)) callee.requests_.erase(request.place_);
}

void flexible_rules::leave(worker& self, flexible_core& member, flexible_exit how,
                           flexible_core* next) {
  const std::lock_guard guard(mutex_);
  if (!is_inside(&self) || active_ != &member) refuse_out_of_turn();
  if (how == flexible_exit::resume) {
    if (next->system.get() != this) {
      misuse("resume() of a flexible coroutine of another system; kick() it and passivate()");
    }
    if (next->state_ == terminated) misuse("resume() of a flexible coroutine that has terminated");
    if (&end_of_chain(*next) == &member) {
      how = flexible_exit::yield;
    } else {
      kick_locked(*next);
    }
  }
  exit_ = how;
  member.frames_->lift(*self.running());
}

void flexible_rules::require_active(const flexible_core& member) {
  const std::lock_guard guard(mutex_);
  if (!is_inside(this_worker) || active_ != &member) refuse_out_of_turn();
}

control::flexible_state flexible_rules::state_of(const flexible_core& member) {
  const std::lock_guard guard(mutex_);
  return member.state_;
}

bool flexible_rules::is_attached(const flexible_core& member) {
  const std::lock_guard guard(mutex_);
  return member.state_ != terminated && member.serving != nullptr;
}

std::size_t flexible_rules::queue_length(const flexible_core& member) {
  const std::lock_guard guard(mutex_);
  return member.requests_.size();
}

bool flexible_rules::is_inside(worker* self) const noexcept {
  return active_ != nullptr && self != nullptr && self->running() == fibre_;
}

// The last of the coroutines that are attached to `head`, one to the next.
flexible_core& flexible_rules::end_of_chain(flexible_core& head) noexcept {
  flexible_core* last = &head;
  while (last->callee_ && last->callee_->serving && last->callee_->serving->caller_ == last) {
    last = last->callee_;
  }
  return *last;
}

void flexible_rules::kick_locked(flexible_core& target) {
  flexible_core& last = end_of_chain(target);
  if (last.state_ == idle) {
    make_waiting(last);
  } else {
    target.requests_.emplace_back();
  }
}

// Takes one that was meant for `member`, or for a coroutine whose chain it ends, out of its queue.
bool flexible_rules::take_early_kick(flexible_core& member) noexcept {
  flexible_core* link = &member;
  while (link->early_kicks_ == 0) {
    if (!link->serving || link->serving->caller_ == nullptr) return false;
    link = link->serving->caller_;
  }
  --link->early_kicks_;
  flexible_requests& queue = link->requests_;
  queue.erase(std::prev(std::find(queue.rbegin(), queue.rend(), nullptr).base()));
  return true;
}

void flexible_rules::make_waiting(flexible_core& member) noexcept {
  member.state_ = waiting;
  member.next_waiting_ = nullptr;
  (first_waiting_ != nullptr ? last_waiting_->next_waiting_ : first_waiting_) = &member;
  last_waiting_ = &member;
}

// With a caller, only an early kick lets it go straight on. With none, its oldest request does.
void flexible_rules::make_idle(flexible_core& member) noexcept {
  member.state_ = idle;
  if (member.serving) {
    if (take_early_kick(member)) make_waiting(member);
    return;
  }
  member.early_kicks_ = 0;
  if (member.requests_.empty()) return;
  member.serving = std::move(member.requests_.front());
  member.requests_.pop_front();
  if (member.serving) member.serving->is_queued_ = false;
  make_waiting(member);
}

flexible_core* flexible_rules::pick() noexcept {
  while (flexible_core* next = first_waiting_) {
    first_waiting_ = next->next_waiting_;
    if (next->serving || !next->options.attached_only) return next;
    make_idle(*next);
  }
  return nullptr;
}

void flexible_rules::end_turn(flexible_core& member, remains& left) noexcept {
  if (member.error) member.serving->error_ = std::exchange(member.error, nullptr);
  if (member.frames_->has_ended()) {
    terminate(member, flexible_answer::given, left);
  } else if (exit_ == flexible_exit::call) {
    member.state_ = calling;
  } else if (exit_ == flexible_exit::yield) {
    make_waiting(member);
  } else {
    if (exit_ == flexible_exit::detach && member.serving) {
      answer(*std::exchange(member.serving, nullptr), flexible_answer::given);  // `latest` keeps it
    }
    make_idle(member);
  }
}

void flexible_rules::answer(flexible_call& request, flexible_answer outcome) noexcept {
  request.outcome_ = outcome;
  request.is_queued_ = false;
  if (flexible_core* caller = std::exchange(request.caller_, nullptr)) {
    caller->callee_ = nullptr;
    if (caller->state_ != terminated) make_waiting(*caller);
    return;
  }
  fibre_queue claimed;
  {
    const std::lock_guard guard(request.answer_lock);
    request.answered.end(claimed);
  }
  wake_all(claimed);
}

void flexible_rules::terminate(flexible_core& member, flexible_answer outcome,
                               remains& left) noexcept {
  member.state_ = terminated;
  member.early_kicks_ = 0;
  if (member.serving) answer(*member.serving, outcome);
  for (const auto& request : member.requests_) {
    if (request)
      answer(*request, outcome == flexible_answer::cancelled ? outcome : flexible_answer::too_late);
  }
  left.calls.splice(left.calls.end(), member.requests_);
  left.members.splice(left.members.end(), members_, member.place_);
}

void flexible_rules::dissolve(remains& left) noexcept {
  while (!members_.empty()) terminate(*members_.front(), flexible_answer::cancelled, left);
  first_waiting_ = nullptr;
}

}  // namespace ramie::detail

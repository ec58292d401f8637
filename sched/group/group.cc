// The parent's frame calls advance() each time that it is resumed. The first call starts the
// children. Later ones wait for the last child to leave() or for the deadline, and after the
// deadline cancel the children and wait again. If the parent is destroyed first, cancel_and_wait()
// does the same before its frame goes.
#include <ramie/rtl/executor/executor.h>
#include <ramie/sched/group/group.h>

#include <mutex>
#include <new>
#include <utility>

namespace ramie::detail {

namespace {

// It is what a child throws when its partner has gone, so it says nothing beside another ending.
bool is_starved(const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const starved&) {
    return true;
  } catch (...) {
    return false;
  }
}

}  // namespace

// One that is reaped may have been cancelled as well.
std::exception_ptr group::child::on_teardown(fibre_exit /*why*/) noexcept {
  const std::lock_guard guard(group_->lock_);
  return cause_;
}

fibre_exit group::child::on_end(fibre_exit how, std::exception_ptr& thrown) noexcept {
  group_->leave(*this, how, thrown);
  return how == fibre_exit::failed ? fibre_exit::finished : how;
}

// Only children that never started are left.
group::~group() {
  if (error_ && !is_error_delivered_ && !is_starved_ &&
      (served_ == nullptr || served_->is_wanted()))
    report_lost(error_);
  while (newest_ != nullptr) {
    child& unstarted = *std::exchange(newest_, newest_->older_);
    unstarted.top.discard();
    release(unstarted);  // whoever made it may have a reference too
  }
}

task<> group::run(time_point deadline) {
  deadline_ = deadline;
  may_have_deadline_ |= deadline != never;
  return make_task<supervisor<group>>(*this);
}

bool group::advance(worker& self) {
  if (!has_started()) {
    if (newest_ == nullptr) return true;
    if (!self.begin_request() || start_children(self)) return false;
  }
  constexpr std::size_t timer = 1;
  while (has_children()) {
    if (wait_ && wait_->winner() == timer) cancel();
    try {
      if (!wait_for_children(self)) return false;
    } catch (...) {  // there was no memory for the timer
      wait_.reset();
      timer_error_ = std::current_exception();
      cancel();
    }
  }
  is_error_delivered_ = true;
  if (error_) std::rethrow_exception(error_);
  if (timer_error_) std::rethrow_exception(timer_error_);
  return true;
}

void group::cancel_and_wait(worker& self) noexcept {
  if (!has_started()) return;
  cancel(self.loose().cause());
  if (wait_for_children(self) && error_ == self.loose().cause()) is_error_delivered_ = true;
}

bool group::has_children() noexcept {
  const lock_if guard(is_pooled_, lock_);
  return newest_ != nullptr;
}

// The parent is woken to set its timer, and in real time must not wait behind busy fibres for that.
void group::set_deadline(time_point deadline) noexcept {
  fibre_queue claimed;
  {
    const std::lock_guard guard(lock_);
    if (cancelled_) return;
    deadline_ = deadline;
    parent_waits_.end(claimed);
  }
  const bool is_real = !executor::current()->has_virtual_time();
  if (is_real && deadline != never) this_worker->follow_clock();
  wake_all(claimed, is_real ? place::urgent : place::next);
}

// Gives true if there is no need to wait.
[[gnu::noinline]] bool group::wait_for_children(worker& self) {
  std::unique_lock guard(lock_);
  if (newest_ != nullptr) parent_waits_ = {};
  const time_point deadline = cancelled_ ? never : deadline_;
  guard.unlock();
  wait_.emplace(end_arm(lock_, parent_waits_, {.kind = wait_kind::children}),
                optional_timer(deadline));
  return wait_->start(self);
}

// Gives whether it has handed over to them. As a rule it does, and stays ready behind them, so that
// if they all end without waiting it never parks. But a parent that may have to cut busy children
// short in real time goes on to wait first. It is then woken, and does not wait for a slice.
bool group::start_children(worker& self) noexcept {
  fibre& parent = *self.running();
  mark_started(parent);
  const bool waits_first =
      (may_have_deadline_ || goal_ == goal::first) && !home_->has_virtual_time();
  const lock_if guard(waits_first && is_pooled_,
                      lock_);  // or one could be stolen, and leave, meanwhile
  for (child* member = newest_; member != nullptr; member = member->older_) {
    if (member->serves == nullptr) member->serves = served_;
    member->set_parent(parent);
    const launch in_order = member->older_ != nullptr ? launch::soon : launch::now;
    self.start(*member, waits_first ? launch::next : in_order);
  }
  return !waits_first;
}

void group::mark_started(const fibre& parent) noexcept {
  is_pooled_ = parent.is_pooled();
  home_ = this_worker->home();
  served_ = parent.served();
}

void group::add_unshared(child& member, fibre& parent) noexcept {
  if (is_pooled_) member.make_pooled();  // a sibling may cancel it before it is registered
  member.serves = served_;
  member.set_parent(parent);
  link(member);
}

void group::add_running(child& member, fibre& parent) noexcept {
  const lock_if guard(is_pooled_, lock_);
  add_unshared(member, parent);
  if (cancelled_) cancel_child(member, error_);
}

// A real deadline that has passed already is queued all the same, so that as a rule the child
// starts.
attempt_result group::optional_timer::attempt(worker& self, wait& parent) {
  return self.home()->has_virtual_time() ? timer_arm::attempt(self, parent) : prepare(self, parent);
}

handle<> group::spawn(worker& self, std::string_view name, task<> job) {
  require_same_executor();
  child& member = *new child(name.empty() ? nullptr : identity::of_fibre(name), false);
  if (member.serves == nullptr) member.serves = served_;
  fresh_fibre<void> fresh(member, std::move(job));
  const std::lock_guard guard(lock_);
  if (newest_ == nullptr) misuse("spawn() was called on a scope whose last child has ended");
  member.set_parent(*newest_->parent());
  handle<> result = fresh.make_handle();
  self.start(fresh.take(), cancelled_ ? launch::soon : launch::now);
  link(member);
  if (cancelled_) cancel_child(member, error_);
  return result;
}

void group::require_same_executor() const {
  if (this_worker == nullptr || this_worker->home() != home_) {
    misuse("a scope was used from outside the fibres of its own scheduler or pool");
  }
}

void group::link(child& member) noexcept {
  member.group_ = this;
  member.index_ = added_++;
  member.older_ = std::exchange(newest_, &member);
  if (member.older_ != nullptr) member.older_->newer_ = &member;
}

void group::leave(child& member, fibre_exit how, std::exception_ptr& error) noexcept {
  const bool succeeded =
      how == fibre_exit::finished || (how == fibre_exit::reaped && !member.owes_value_);
  if (how == fibre_exit::failed) [[unlikely]] {
    fail(std::exchange(error, nullptr));
  } else if (how == fibre_exit::reaped && member.owes_value_ && goal_ == goal::all) [[unlikely]] {
    fail(starved_error());
  }

  fibre_queue claimed;
  {
    const lock_if guard(is_pooled_, lock_);
    if (member.older_ != nullptr) member.older_->newer_ = member.newer_;
    (member.newer_ != nullptr ? member.newer_->older_ : newest_) = member.older_;
    member.has_left_ = true;
    member.cause_ = nullptr;  // whoever cancelled it has another reference
    if (succeeded && !first_success_) first_success_ = member.index_;
    if (succeeded && goal_ == goal::first) cancel_locked(nullptr);
    if (newest_ == nullptr) parent_waits_.end(claimed);
    // An exception must not wait for a slice at each level of a tree.
    if (newest_ == nullptr && error_ && claimed.empty()) hurry(*member.parent());
  }  // the group may be gone from here on
  // A cancelled child may have used up its slice first, and its parent is not to pay for that.
  if (fibre* const parent = claimed.pop())
    wake(*parent, how == fibre_exit::cancelled ? place::ahead : place::next);
}

// An exception that is not the first is destroyed here, while what it may have borrowed is alive.
// The first may come again, from a child that has read it from a channel.
void group::fail(const std::exception_ptr& error) noexcept {
  const bool starves = is_starved(error);
  std::unique_lock guard(lock_);
  if (!error_ || (is_starved_ && !starves)) {
    error_ = error;
    is_starved_ = starves;
  }
  const bool is_another = error_ != error && !starves;
  cancel_locked(error_);
  guard.unlock();
  if (is_another) report_lost(error);
}

void group::cancel(const std::exception_ptr& cause) noexcept {
  const std::lock_guard guard(lock_);
  cancel_locked(cause);
}

void group::cancel(child& member, const std::exception_ptr& cause) noexcept {
  const std::lock_guard guard(lock_);
  if (!member.has_left_) cancel_child(member, cause);
}

void group::cancel_locked(const std::exception_ptr& cause) noexcept {
  if (newest_ == nullptr || std::exchange(cancelled_, true)) return;
  for (child* member = newest_; member != nullptr; member = member->older_) {
    cancel_child(*member, cause);
  }
}

void group::cancel_child(child& member, const std::exception_ptr& cause) noexcept {
  if (!member.cause_) member.cause_ = cause;
  this_worker->cancel(member);
}

}  // namespace ramie::detail

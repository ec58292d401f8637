#include <ramie/sched/executor/basic_executor.h>
#include <ramie/sched/group/group.h>

#include <chrono>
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
std::exception_ptr group::child::on_teardown(ending /*why*/) noexcept {
  const std::lock_guard guard(parent_->lock_);
  return cause_;
}

ending group::child::on_end(ending how, std::exception_ptr& thrown) noexcept {
  parent_->leave(*this, how, thrown);
  return how == ending::failed ? ending::finished : how;
}

class group::supervisor final : public runtime_frame {
 public:
  explicit supervisor(group& children) noexcept : children_(children) {}

  step resume() override { return children_.advance(*this_worker) ? done() : issued(); }

 private:
  void wait_for_borrowers(worker& self) noexcept override { children_.cancel_and_wait(self); }

  group& children_;
};

// Only children that never started are left.
group::~group() {
  stop_hurrying();
  if (error_ && !has_thrown_ && !is_starved_) [[unlikely]] {
    const demand* const wanted = served_ != nullptr ? served_->wanted : nullptr;
    if (wanted == nullptr || !wanted->is_over()) report_lost(error_);
  }
  while (newest_ != nullptr) {
    child& unstarted = *std::exchange(newest_, newest_->older_);
    unstarted.top.discard();
    release(unstarted);  // whoever made it may have a reference too
  }
}

task<> group::run(time_point deadline) {
  deadline_ = deadline;
  return make_task<supervisor>(*this);
}

bool group::advance(worker& self) {
  if (home_ == nullptr) {
    if (newest_ == nullptr) return true;
    if (self.begin_request()) launch(self);
    return false;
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
  has_thrown_ = true;
  if (error_) std::rethrow_exception(error_);
  if (timer_error_) std::rethrow_exception(timer_error_);
  return true;
}

void group::cancel_and_wait(worker& self) noexcept {
  if (home_ == nullptr) return;
  cancel(self.teardown_cause());
  if (wait_for_children(self) && error_ == self.teardown_cause()) has_thrown_ = true;
}

bool group::has_children() noexcept {
  const std::lock_guard guard(lock_);
  return newest_ != nullptr;
}

void group::set_deadline(time_point deadline) noexcept {
  ready_list parent;
  {
    const std::lock_guard guard(lock_);
    if (cancelled_) return;
    deadline_ = deadline;
    parent_.end(parent);
    basic_executor& home = basic_executor::of(*this_worker);
    if (unset_timers_ == nullptr && deadline != never && !home.has_virtual_time()) {
      unset_timers_ = &home.unset_timers;
      unset_timers_->fetch_add(1, std::memory_order_relaxed);
      this_worker->end_turn();
    }
  }
  if (fibre* claimed = parent.pop()) wake(*claimed, place::next);
}

void group::stop_hurrying() noexcept {
  if (unset_timers_ != nullptr)
    std::exchange(unset_timers_, nullptr)->fetch_sub(1, std::memory_order_relaxed);
}

// Gives true if there is no need to wait.
[[gnu::noinline]] bool group::wait_for_children(worker& self) {
  std::unique_lock guard(lock_);
  if (newest_ != nullptr) parent_ = {};
  const time_point deadline = cancelled_ ? never : deadline_;
  stop_hurrying();
  guard.unlock();
  wait_.emplace(end_arm(lock_, parent_, {.kind = wait_kind::children}), optional_timer(deadline));
  return wait_->start(self);
}

// The parent stays ready, behind its children, so if they all end without waiting it never parks.
// But a real deadline has to be set before they start, in case they compute.
void group::launch(worker& self) noexcept {
  home_ = &self.home();
  served_ = self.running->served();
  fibre* first = nullptr;
  for (child* member = newest_; member != nullptr; member = member->older_) {
    // The first starts at once, before anybody can cancel it, unless the turn is over.
    if (member->older_ != nullptr || self.turn_is_over()) member->mark_yielded<threading::one>();
    if (member->serves == nullptr) member->serves = served_;
    member->set_parent(*self.running);
    self.register_fibre(*member);
    member->next = std::exchange(first, member);
  }
  if (deadline_ != never && first->next == nullptr && try_wait_first(self))
    return self.make_ready(*first);
  self.hand_over_to_all(*first);
}

// A deadline that is as good as over must not keep the job from starting.
bool group::try_wait_first(worker& self) noexcept {
  constexpr auto moment = std::chrono::microseconds(20);
  if (basic_executor::of(self).has_virtual_time() || deadline_ < now_real() + moment) return false;
  try {
    if (!wait_for_children(self)) return true;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): advance() will try again.
  }
  wait_.reset();
  return false;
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
  self.register_fibre(fresh.start());
  self.hand_over(member);
  link(member);
  if (cancelled_) cancel_child(member, error_);
  return result;
}

void group::require_same_executor() const {
  if (this_worker == nullptr || &this_worker->home() != home_) {
    misuse("a scope was used from outside the fibres of its own scheduler or pool");
  }
}

void group::link(child& member) noexcept {
  member.parent_ = this;
  member.index_ = added_++;
  member.older_ = std::exchange(newest_, &member);
  if (member.older_ != nullptr) member.older_->newer_ = &member;
}

void group::leave(child& member, ending how, std::exception_ptr& error) noexcept {
  const bool succeeded = how == ending::finished || (how == ending::reaped && !member.owes_value_);
  if (how == ending::failed) [[unlikely]] {
    fail(std::exchange(error, nullptr));
  } else if (how == ending::reaped && member.owes_value_ && goal_ == goal::all) [[unlikely]] {
    fail(starved_error());
  }

  ready_list parent;
  {
    const std::lock_guard guard(lock_);
    if (member.older_ != nullptr) member.older_->newer_ = member.newer_;
    (member.newer_ != nullptr ? member.newer_->older_ : newest_) = member.older_;
    member.has_left_ = true;
    member.cause_ = nullptr;  // whoever cancelled it has another reference
    if (succeeded && !winner_) winner_ = member.index_;
    if (succeeded && goal_ == goal::first) cancel_locked(nullptr);
    if (newest_ == nullptr) parent_.end(parent);
  }  // the group may be gone from here on
  if (fibre* claimed = parent.pop()) wake(*claimed, place::next);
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
  cancel_here(member);
}

}  // namespace ramie::detail

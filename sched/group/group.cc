#include <ramie/sched/group/group.h>
#include <ramie/sched/timers.h>

#include <mutex>
#include <utility>

namespace ramie::detail {

// The bottom frame of a child. Being the last to be destroyed, it can tell the group that nothing
// of the child is left, however the fibre has ended.
class group::child final : public continuation {
 public:
  child(task<> job, bool must_give_value) noexcept
      : owes_value(must_give_value), job_(std::move(job)) {}

  ~child() override {
    job_ = {};
    if (parent != nullptr) parent->leave(*this);
  }

  step resume() override {
    if (pc++ == 0) return try_call(std::move(job_), error);
    returned = error == nullptr;
    return done();
  }

  group* parent = nullptr;  // set once it has started
  fibre* body = nullptr;
  child* older = nullptr;
  child* newer = nullptr;
  std::size_t index = 0;
  std::exception_ptr error;
  bool owes_value;
  bool returned = false;

 private:
  task<> job_;
};

// The parent's top frame while it has children.
class group::supervisor final : public runtime_frame {
 public:
  supervisor(group& children, time_point deadline) noexcept
      : children_(children), deadline_(deadline) {}

  step resume() override {
    worker& self = *this_worker;
    if (children_.home_ == nullptr) {
      if (children_.newest_ == nullptr) return done();
      if (self.begin_request()) children_.launch(self);
      return issued();
    }
    while (!wait_ || wait_->winner() != all_gone) {
      if (wait_) give_up();
      try {
        if (!wait_for_children(self)) return issued();
      } catch (...) {  // there was no memory for the timer
        wait_.reset();
        failure_ = std::current_exception();
        give_up();
      }
    }
    if (children_.error_) std::rethrow_exception(children_.error_);
    if (failure_) std::rethrow_exception(failure_);
    return done();
  }

 private:
  static constexpr std::size_t all_gone = 0;

  // A deadline that is switched off, so that a report does not mention it.
  struct optional_timer : timer_arm {
    using timer_arm::timer_arm;
    void describe(std::vector<wait_note>& notes) const {
      if (deadline_ != never) timer_arm::describe(notes);
    }
  };

  void wait_for_borrowers(worker& self) noexcept override {
    if (children_.home_ == nullptr) return;
    give_up();
    wait_for_children(self);
  }

  void give_up() noexcept {
    deadline_ = never;
    children_.cancel();
  }

  // Gives true if there is no need to wait.
  bool wait_for_children(worker& self) {
    wait_.emplace(end_arm(children_.lock_, children_.parent_, {.kind = wait_kind::children}),
                  optional_timer(deadline_));
    return wait_->start(self);
  }

  group& children_;
  time_point deadline_;
  std::exception_ptr failure_;
  std::optional<first_of<arm_order::as_listed, end_arm, optional_timer>> wait_;
};

// Only children that never started are left.
group::~group() {
  while (newest_ != nullptr) {
    fibre& body = *std::exchange(newest_, newest_->older)->body;
    body.top.discard();
    release(body);
  }
}

task<> group::run(time_point deadline) { return make_task<supervisor>(*this, deadline); }

void group::add_child(task<> job, bool owes_value) {
  auto& member = *new child(std::move(job), owes_value);
  fibre& body = fresh_fibre<void>({}, adopt_frame(member)).start();
  member.body = &body;
  link(member);
}

void group::launch(worker& self) noexcept {
  home_ = &self.home();
  // The list is walked before any child is ready, for one that has run may have left it.
  ready_list newest_first;
  for (child* member = newest_; member != nullptr; member = member->older) {
    member->parent = this;
    self.register_fibre(*member->body);
    newest_first.push_last(*member->body);
  }
  fibre* next = newest_first.pop();
  for (; !newest_first.empty(); next = newest_first.pop()) self.make_ready(*next, place::next);
  self.hand_over(*next);
}

handle<> group::spawn(worker& self, std::string_view name, task<> job) {
  require_same_executor();
  auto& member = *new child(std::move(job), false);
  fresh_fibre<void> fresh(name, adopt_frame(member));
  const std::lock_guard guard(lock_);
  if (parent_.has_ended()) misuse("spawn() was called on a scope whose last child has ended");
  handle<> result = fresh.make_handle();
  member.body = &fresh.start();
  member.parent = this;
  self.register_fibre(*member.body);
  self.hand_over(*member.body);
  link(member);
  if (cancelled_) cancel_here(*member.body);
  return result;
}

void group::require_same_executor() const {
  if (this_worker == nullptr || &this_worker->home() != home_) {
    misuse("a scope was used from outside the fibres of its own scheduler or pool");
  }
}

void group::link(child& member) noexcept {
  member.index = added_++;
  member.older = std::exchange(newest_, &member);
  if (member.older != nullptr) member.older->newer = &member;
}

void group::leave(child& member) noexcept {
  const bool was_reaped = member.body->outcome == ending::reaped;
  const bool succeeded = member.returned || (was_reaped && !member.owes_value);
  if (was_reaped && member.owes_value && goal_ == goal::all) {
    member.error = std::make_exception_ptr(starved());
  }
  if (member.error) fail(std::move(member.error));

  ready_list parent;
  {
    const std::lock_guard guard(lock_);
    if (member.older != nullptr) member.older->newer = member.newer;
    (member.newer != nullptr ? member.newer->older : newest_) = member.older;
    if (succeeded && !winner_) winner_ = member.index;
    if (succeeded && goal_ == goal::first) cancel_locked();
    if (newest_ == nullptr) parent_.end(parent);
  }  // the group may be gone from here on
  if (fibre* claimed = parent.pop()) wake(*claimed, place::next);
}

// An exception that is not the first is destroyed here, while what it may have borrowed is alive.
void group::fail(std::exception_ptr error) noexcept {
  const std::lock_guard guard(lock_);
  if (!error_) error_ = std::move(error);
  cancel_locked();
}

void group::cancel() noexcept {
  const std::lock_guard guard(lock_);
  cancel_locked();
}

void group::cancel_locked() noexcept {
  if (newest_ == nullptr || std::exchange(cancelled_, true)) return;
  for (child* member = newest_; member != nullptr; member = member->older) {
    cancel_here(*member->body);
  }
}

}  // namespace ramie::detail

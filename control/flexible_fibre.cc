// The fibre that runs a system of flexible coroutines: how it starts, takes turns and ends.
#include <ramie/control/flexible_core.h>

#include <new>
#include <utility>

namespace ramie::detail {
namespace {

// A fibre made of this carries an exception out of run().
task<> failing_task(std::exception_ptr error) {
  std::rethrow_exception(std::move(error));
  co_return;
}

}  // namespace

// The bottom frame of the system's fibre.
class flexible_rules::server final : public runtime_frame {
 public:
  explicit server(std::shared_ptr<flexible_rules> system) noexcept : system_(std::move(system)) {}
  ~server() override {
    if (host_ != nullptr) system_->lose_fibre(host_->outcome == wait_result::reaped);
  }

  step resume() override {
    worker& self = *this_worker;
    host_ = self.running();
    if (system_->take_turn(*host_)) {
      self.end_request();
      return issued();
    }
    host_ = nullptr;
    return done();
  }

 private:
  std::shared_ptr<flexible_rules> system_;
  fibre* host_ = nullptr;  // set while the system depends on it
};

void flexible_rules::need_fibre() {
  if (!server_) server_ = host_.spawn("flexible system", make_task<server>(shared_from_this()));
}

// Ends the active coroutine's turn and mounts the next. Gives false if the fibre is not needed.
bool flexible_rules::take_turn(fibre& host) {
  // An exception that has no caller to go to is one that nobody joins.
  const auto is_unheard = [](const flexible_core& member) {
    return member.error && (!member.serving || member.serving->is_withdrawn_);
  };
  remains left;
  std::shared_ptr<flexible_call> outdated;
  handle<> messenger;
  const std::lock_guard guard(mutex_);

  if (active_ != nullptr) {
    if (is_unheard(*active_)) {
      messenger = host_.spawn(failing_task(std::exchange(active_->error, nullptr)));
    }
    end_turn(*std::exchange(active_, nullptr), left);
  }
  if (is_closed_) dissolve(left);

  active_ = pick();
  if (active_ == nullptr) {
    server_ = {};
    return false;
  }
  fibre_ = &host;
  active_->state_ = control::flexible_state::active;
  if (active_->serving) outdated = std::exchange(active_->latest, active_->serving);
  active_->frames_->mount(host);
  return true;
}

// The fibre was destroyed, and the active coroutine with it. If that one was reaped, the rest go
// on.
void flexible_rules::lose_fibre(bool was_reaped) noexcept {
  remains left;
  handle<> lost;
  const std::lock_guard guard(mutex_);
  lost = std::move(server_);
  if (!was_reaped) is_closed_ = true;
  if (active_ != nullptr) {
    terminate(*std::exchange(active_, nullptr),
              was_reaped ? flexible_answer::reaped : flexible_answer::cancelled, left);
  }
  try {
    if (!is_closed_ && first_waiting_ != nullptr) need_fibre();
  } catch (const std::bad_alloc&) {
    is_closed_ = true;
  }
  if (is_closed_) dissolve(left);
}

void flexible_rules::close() noexcept {
  remains left;
  std::unique_lock lock(mutex_);
  is_closed_ = true;
  if (active_ == nullptr) {
    dissolve(left);
    return;
  }
  // The active coroutine may have borrowed from the others, so its fibre destroys them after it.
  const handle<> busy = server_;
  const bool may_wait = this_worker == nullptr && fibre_->is_pooled();
  lock.unlock();
  busy.cancel();
  try {
    if (may_wait) busy.blocking_join();
  } catch (const cancelled&) {  // as intended
  }
}

flexible_rules::remains::~remains() {
  for (const auto& member : members) {
    member->frames_->abandon();
    member->serving.reset();
    member->latest.reset();
  }
}

}  // namespace ramie::detail

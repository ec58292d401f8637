#include <ramie/control/generator_core.h>
#include <ramie/sched/scheduler.h>

namespace ramie::detail {
namespace {

// Runs a generator's frames up to their next co_yield, and then stops the scheduler, on which the
// fibres that they have spawned wait for the next value to be asked for.
class one_step final : public runtime_frame {
 public:
  one_step(generator_core& frames, scheduler& home) noexcept : frames_(frames), home_(home) {}

  step resume() override {
    if (pc++ == 0 && frames_.run_on(*this_worker)) return issued();
    home_.stop();
    return done();
  }

 private:
  generator_core& frames_;
  scheduler& home_;
};

}  // namespace

generator_core::generator_core(task<> body) : side_stack(std::move(body)) {}
generator_core::~generator_core() = default;

void generator_core::require_at_rest() const {
  if (is_running_) [[unlikely]] {
    misuse(
        "a generator was asked for a value while it is working on one, by itself or by a "
        "second fibre");
  }
}

bool generator_core::run_on(worker& self) {
  require_at_rest();
  if (!self.begin_request()) return true;
  if (has_ended()) return false;
  is_running_ = true;
  needs_fibre_ = false;
  mount(*self.running());
  self.end_request();
  return true;
}

void generator_core::run_in_place() {
  require_at_rest();
  for (is_running_ = !has_ended(); is_running_ && !needs_fibre_;) {
    top_ == base() ? abandon() : top_.coroutine().resume();
  }
  is_running_ = false;
  if (needs_fibre_) run_on_own_scheduler();
  rethrow_error();
}

void generator_core::run_on_own_scheduler() {
  if (!own_scheduler_) own_scheduler_ = std::make_unique<scheduler>();
  own_scheduler_->run(make_task<one_step>(*this, *own_scheduler_));
}

}  // namespace ramie::detail

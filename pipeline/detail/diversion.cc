#include <ramie/pipeline/chain/chain.h>
#include <ramie/pipeline/detail/circuit.h>
#include <ramie/pipeline/detail/diversion.h>
#include <ramie/rtl/wait/end_arm.h>

#include <mutex>
#include <utility>

namespace ramie::detail {

// The channel is held open, or the step's going would end it.
diversion::diversion(channel_watch input, std::uint32_t part) noexcept
    : part(part), input_(std::move(input)) {
  static_cast<void>(input_.hold_open());
}

diversion::~diversion() { input_.let_end(); }

void diversion::set_chain(chain* steps) noexcept {
  const std::lock_guard guard(lock_);
  chain_ = steps;
}

task<> diversion::run(std::shared_ptr<diversion> self) {
  try {
    task<> sink = std::move(self->job);
    co_await sink;
  } catch (...) {
    this_worker->loose().tie_all(std::current_exception());
    if (std::current_exception() != self->input_.record().failure()) {
      self->error_ = std::current_exception();
      self->has_failed_.store(true, std::memory_order_release);
    }
  }
  if (!self->error_) self->known_as.wanted->host->note_diversion_succeeded();
  fibre_queue claimed;
  {
    const std::lock_guard guard(self->lock_);
    if (self->error_ && self->chain_ != nullptr) self->chain_->interrupt(self->error_);
    self->joiners_.end(claimed);
  }
  wake_all(claimed, place::next);
}

task<> diversion::join() {
  sole<end_arm> over(end_arm(lock_, joiners_, {.name = "see its diverted sink end"}));
  co_await over;
  if (error_) std::rethrow_exception(error_);
}

}  // namespace ramie::detail

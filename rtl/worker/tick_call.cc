#include <ramie/rtl/sync/fork.h>
#include <ramie/rtl/worker/tick_call.h>

#include <memory>
#include <mutex>
#include <utility>

namespace ramie::detail {
namespace {

constinit std::mutex tick_calls_mutex;
constinit tick_call* requested_calls = nullptr;

const after_fork forget_tick_calls([]() noexcept {
  std::construct_at(&tick_calls_mutex);
  requested_calls = nullptr;
});

}  // namespace

tick_call::~tick_call() {
  const std::lock_guard guard(tick_calls_mutex);
  tick_call** link = &requested_calls;
  while (*link != nullptr && *link != this) link = &(*link)->next_;
  if (*link != nullptr) *link = next_;
}

void tick_call::request() noexcept {
  const std::lock_guard guard(tick_calls_mutex);
  if (!std::exchange(is_requested_, true)) next_ = std::exchange(requested_calls, this);
}

void tick_call::make_all() noexcept {
  const std::lock_guard guard(tick_calls_mutex);
  while (requested_calls != nullptr) {
    tick_call& due = *std::exchange(requested_calls, requested_calls->next_);
    due.is_requested_ = false;
    due.call_(due.subject_);
  }
}

}  // namespace ramie::detail

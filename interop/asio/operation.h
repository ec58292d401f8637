// One Asio operation, as the fibre and Asio share it, and the frame in which the fibre waits.
//
// Asio wants an operation to be started, continued and cancelled by one thread at a time, but a
// fibre starts it on a thread of its own. So each of those steps holds a lock. The operations of a
// scheduler or pool share it, since two of them may use one object, such as a TLS stream.
//
// An operation borrows its buffers and sockets, so a cancelled fibre stays until the handler has
// been called or destroyed. If nobody runs the context, that would be for ever. The operation is
// then abandoned: it is cancelled on the spot, and its remaining steps are dropped.
//
// An operation ignores the kinds of cancellation that it does not support, and does not say which
// those are. So it gets the mildest first, and the next only if it has not ended a while later.
#pragma once

#include <ramie/rtl/continuation.h>
#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/wait/completion.h>
#include <ramie/sched/timers.h>

#include <array>
#include <atomic>
#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/cancellation_signal.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/system_executor.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/version.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

namespace ramie::detail {

class asio_operation : public completion, public std::enable_shared_from_this<asio_operation> {
 public:
  explicit asio_operation(const executor& home) noexcept : steps_(lock_for(home)) {}

  [[nodiscard]] boost::asio::cancellation_slot slot() noexcept { return signal_.slot(); }

  // Notes where the steps run. Only the first executor that could be an I/O object's counts.
  template <class Executor>
  void runs_on([[maybe_unused]] const Executor& candidate) {
    namespace net = boost::asio;
    if constexpr (std::is_convertible_v<Executor, net::any_io_executor> &&
                  !std::is_same_v<Executor, net::system_executor>) {
      const std::lock_guard guard(steps_);
      if (!executor_ && stage_ != stage::over) executor_ = candidate;
    } else if constexpr (BOOST_VERSION >= 108100 &&  // where target() checks the type
                         requires { candidate.template target<net::any_io_executor>(); }) {
      runs_on_one_of<net::any_io_executor, net::io_context::executor_type,
                     net::thread_pool::executor_type>(candidate);
    }
  }

  template <class Step>
  void take_step(Step&& step) {
    ++waiting_steps_;
    const std::lock_guard guard(steps_);
    --waiting_steps_;
    if (stage_ == stage::abandoned) return;
    std::forward<Step>(step)();
    // A composed operation may miss a cancel that comes between two of its parts.
    if (stage_ == stage::cancelling) emit();
  }

  // Its handler has been called or destroyed. The context may go now, so this lets go of executors.
  void finish() noexcept {
    {
      const std::lock_guard guard(steps_);
      executor_ = nullptr;
      if (stage_ != stage::abandoned) stage_ = stage::over;
      clear_slot_if_over();
    }
    complete();
  }

  void cancel() noexcept {
    const std::lock_guard guard(steps_);
    const bool is_first = stage_ == stage::running;
    if (is_first) stage_ = stage::cancelling;
    if (context_has_stopped()) return abandon();
    if (is_first) insist_later(0);
  }

  void abandon() noexcept {
    const std::lock_guard guard(steps_);
    if (stage_ != stage::cancelling) return;
    stage_ = stage::abandoned;
    kind_ = kind::terminal;
    emit();
    post([](asio_operation& /*self*/) {});  // co_spawn may have queued a pointer into the slot
    complete();
  }

 private:
  enum class stage : std::uint8_t { running, cancelling, abandoned, over };
  using kind = boost::asio::cancellation_type;

  // How many times the context goes through its queue before the next kind is sent. Counting those,
  // and not time, keeps a cancel prompt, and gives a busy context longer.
  static constexpr int turns_for_each_kind = 16;

  // A type-erased handler hides the executor in a wrapper that has no context to ask for.
  template <class... Usual, class Wrapper>
  void runs_on_one_of(const Wrapper& wrapper) {
    const auto note = [this](const auto* found) {
      if (found != nullptr) this->runs_on(*found);
    };
    (note(wrapper.template target<Usual>()), ...);
    (note(wrapper.template target<boost::asio::strand<Usual>>()), ...);
  }

  void insist_later(int turn) noexcept {
    if (post([turn](asio_operation& self) { self.insist(turn); })) return;
    while (stage_ == stage::cancelling && kind_ != kind::terminal) send_next_kind();
  }

  void insist(int turn) noexcept {
    const std::lock_guard guard(steps_);
    if (stage_ != stage::cancelling) return;
    if (waiting_steps_ > 0) return insist_later(turn);  // another thread may be about to end it
    if (turn % turns_for_each_kind == 0) send_next_kind();
    if (stage_ == stage::cancelling && kind_ != kind::terminal) insist_later(turn + 1);
  }

  void send_next_kind() noexcept {
    kind_ = kind_ == kind::none    ? kind::total
            : kind_ == kind::total ? kind::partial
                                   : kind::terminal;
    emit();
  }

  // The lock has to outlive the executor, and so is one of a fixed few.
  static std::recursive_mutex& lock_for(const executor& home) noexcept {
    struct alignas(64) padded : std::recursive_mutex {};
    static std::array<padded, 61> locks;
    return locks[home.id() % locks.size()];
  }

  void emit() noexcept {
    if (kind_ == kind::none || std::exchange(is_emitting_, true)) return;
    signal_.emit(kind_);
    is_emitting_ = false;
    clear_slot_if_over();
  }

  void clear_slot_if_over() noexcept {
    if (stage_ == stage::over && !is_emitting_) slot().clear();
  }

  template <class Action>
  bool post(Action action) noexcept {
    if (!executor_) return false;
    try {
      boost::asio::post(executor_, [self = shared_from_this(), action] { action(*self); });
      return true;
    } catch (const std::bad_alloc&) {
      return false;
    }
  }

  // An executor leads only to an execution_context, which cannot be cast to its io_context.
  [[nodiscard]] bool context_has_stopped() const noexcept {
    using queue = boost::asio::detail::io_context_impl;
    if (!executor_) return false;
    auto& context = boost::asio::query(executor_, boost::asio::execution::context);
    return boost::asio::has_service<queue>(context) &&
           boost::asio::use_service<queue>(context).stopped();
  }

  std::atomic<int> waiting_steps_ = 0;
  std::recursive_mutex& steps_;  // guards the rest
  boost::asio::cancellation_signal signal_;
  boost::asio::any_io_executor executor_;
  stage stage_ = stage::running;
  kind kind_ = kind::none;  // the latest that was sent
  bool is_emitting_ = false;
};

template <class T>
struct asio_operation_of : asio_operation {
  using asio_operation::asio_operation;

  value_or_error<T> result;
  std::atomic<bool> has_happened{false};  // it has an outcome other than being aborted
};

// `Start` is called with the operation, and starts it.
template <class T, class Start>
class asio_frame final : public runtime_frame_of<T> {
 public:
  explicit asio_frame(Start start) : start_(std::move(start)) {}

  step resume() override {
    worker& self = *this_worker;
    if (operation_ == nullptr) {
      if (!self.begin_request()) return this->issued();
      operation_ = std::make_shared<asio_operation_of<T>>(*self.home());
      operation_->take_step([&] { (*start_)(operation_); });
      start_.reset();  // it may hold a strand, which must not outlive the context
      if (wait_.emplace(arm(*operation_, "hear from Asio")).start(self)) self.end_request();
      return this->issued();
    }
    if (farewell_ && !operation_->has_happened && !self.begin_request()) return this->issued();
    if constexpr (std::is_void_v<T>) {
      operation_->result.take();
      return this->done();
    } else {
      return this->done(operation_->result.take());
    }
  }

 private:
  using arm = completion::arm;

  // The operation may happen all the same, and Asio reports bytes, an end or an error only once. So
  // the first call puts the teardown off, and resume() decides.
  void wait_for_borrowers(worker& self) noexcept override {
    if (operation_ == nullptr) return;
    constexpr std::size_t reminder = 2;
    const bool puts_off = !farewell_ || farewell_->winner() == reminder;
    operation_->cancel();
    // Nothing announces that the context has stopped, so cancel() is called again now and then.
    const bool is_real = !executor::of(self).has_virtual_time();
    try {
      wait_for_handler(self,
                       is_real ? timer_arm(std::chrono::milliseconds(100)) : timer_arm(never));
    } catch (const std::bad_alloc&) {
      wait_for_handler(self, timer_arm(never));
    }
    if (puts_off) self.put_off_teardown();
  }

  void wait_for_handler(worker& self, timer_arm&& reminder) {
    farewell_.emplace(arm(*operation_, "hear that Asio has cancelled its operation"),
                      arm(executor::of(self).patience, "be destroyed"), std::move(reminder));
    if (farewell_->start(self)) operation_->abandon();  // harmless if it is over
  }

  std::optional<Start> start_;
  std::shared_ptr<asio_operation_of<T>> operation_;
  std::optional<first_of<arm_order::as_listed, arm>> wait_;
  std::optional<first_of<arm_order::as_listed, arm, arm, timer_arm>> farewell_;
};

}  // namespace ramie::detail

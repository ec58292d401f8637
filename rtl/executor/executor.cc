#include <ramie/rtl/executor/executor.h>
#include <ramie/rtl/fibre/lifetime.h>

#include <utility>

namespace ramie::detail {
namespace {

constinit executor* newest = nullptr;  // guarded by lock_process()
constinit std::atomic<executor_id> next_id{4};

}  // namespace

std::unique_lock<std::recursive_mutex> lock_process() {
  // Never destroyed: ends and schedulers with static storage need it during exit.
  static auto* const mutex = new std::recursive_mutex;
  return std::unique_lock(*mutex);
}

void executor::adopt_after_fork() noexcept {
  for (executor* each = newest; each != nullptr; each = each->older_) {
    each->is_left_behind_ = each->is_pool() || !each->is_safe_to_touch();
  }
}

executor* executor::find(executor_id id) noexcept {
  executor* candidate = newest;
  while (candidate != nullptr && candidate->id_ != id) candidate = candidate->older_;
  return candidate;
}

void executor::visit_all_fibres(fibre_visitor visit) noexcept {
  for (executor* each = newest; each != nullptr; each = each->older_) {
    if (!each->is_left_behind_) each->visit_fibres(visit);
  }
}

executor::executor(bool pool, std::size_t workers) noexcept
    : id_(next_id.fetch_add(4, std::memory_order_relaxed) + (pool ? 1 : 0)),
      worker_count_(workers) {}

void executor::open() noexcept {
  const auto lock = lock_process();
  older_ = newest;
  std::atomic_signal_fence(std::memory_order_release);  // visit_all_fibres() takes no lock
  newest = this;
}

void executor::close() noexcept {
  const auto lock = lock_process();
  executor** link = &newest;
  while (*link != this) link = &(*link)->older_;
  *link = older_;
}

bool executor::is_safe_to_touch() const noexcept {
  if (is_left_behind_) return false;
  // On the scheduler's own thread the caller is inside one of its frames, so it stands still too.
  return running_thread_ == std::thread::id() || running_thread_ == std::this_thread::get_id();
}

bool executor::run_or_send(remote_call job) noexcept {
  if (is_safe_to_touch()) {
    job.run(job.subject);
  } else if (!is_left_behind_) {
    if (!remote_calls_.try_add(job)) return false;
    has_remote_calls_.store(true, std::memory_order_relaxed);  // alert() publishes it
    alert();
  }
  return true;
}

bool executor::begin_running() noexcept {
  const auto lock = lock_process();
  if (running_thread_ != std::thread::id()) return false;
  running_thread_ = std::this_thread::get_id();
  return true;
}

void executor::end_running() noexcept {
  for (;; run_remote_calls()) {
    const auto lock = lock_process();
    if (remote_calls_.empty()) {
      running_thread_ = {};
      return;
    }
  }
}

void executor::run_remote_calls() noexcept {
  if (!has_remote_calls_.load(std::memory_order_relaxed)) return;
  auto lock = lock_process();
  has_remote_calls_.store(false, std::memory_order_relaxed);
  const remote_calls jobs = std::exchange(remote_calls_, {});
  lock.unlock();
  jobs.run_all();
}

// A fibre that is over has no use for its waiter, which links it here; its mode says where.
wait_queue& executor::failures_like(const fibre& failed) noexcept {
  return failed.mode == wait_mode::reads ? joinable_failures_ : abandoned_failures_;
}

void executor::keep_failure(fibre& failed) noexcept {
  failed.mode = wait_mode::reads;
  joinable_failures_.push(failed, failed.mode);
}

void executor::forget_failure(fibre& failed) noexcept {
  failures_like(failed).remove(failed);
  update_urgency();
}

void executor::abandon_failure(fibre& failed) noexcept {
  failures_like(failed).remove(failed);
  failed.mode = wait_mode::writes;
  abandoned_failures_.push(failed, failed.mode);
  update_urgency();
  if (!is_left_behind_) alert();
}

bool executor::give_to_caller(const fibre& failed) noexcept {
  job_call* call = newest_call_;
  while (call != nullptr && call->job != &failed) call = call->older;
  if (call == nullptr) return false;
  call->has_failed.store(true, std::memory_order_relaxed);
  alert();
  return true;
}

void executor::add_call(job_call& call) noexcept {
  const auto lock = lock_process();
  call.older = std::exchange(newest_call_, &call);
  if (call.older == nullptr) return;
  call.has_company.store(true, std::memory_order_relaxed);
  call.older->has_company.store(true, std::memory_order_relaxed);
}

void executor::remove_call(job_call& call) noexcept {
  const auto lock = lock_process();
  job_call** link = &newest_call_;
  while (*link != &call) link = &(*link)->older;
  *link = call.older;
}

bool executor::drop_failures() noexcept {
  for (bool any = false;; any = true) {
    auto lock = lock_process();
    if (stray_failure_) report_lost(std::exchange(stray_failure_, nullptr));
    waiter* oldest = abandoned_failures_.oldest();
    if (oldest == nullptr) oldest = joinable_failures_.oldest();
    if (oldest == nullptr) return any;
    const fibre_ref failed(static_cast<fibre&>(*oldest));
    disown_failure(*failed);
    lock.unlock();
  }
}

void executor::keep_stray_failure(std::exception_ptr error) noexcept {
  const auto lock = lock_process();
  stray_failure_ ? report_lost(error) : void(stray_failure_ = std::move(error));
  update_urgency();
  alert();
}

// alert() publishes it.
void executor::update_urgency() noexcept {
  has_urgent_failure_.store(stray_failure_ || !abandoned_failures_.empty(),
                            std::memory_order_relaxed);
}

std::exception_ptr executor::take_failure(bool any) noexcept {
  auto lock = lock_process();
  if (std::exception_ptr stray = std::exchange(stray_failure_, nullptr)) {
    update_urgency();
    return stray;
  }
  waiter* oldest = abandoned_failures_.oldest();
  if (oldest == nullptr && any) oldest = joinable_failures_.oldest();
  if (oldest == nullptr) return nullptr;
  const fibre_ref failed(static_cast<fibre&>(*oldest));
  std::exception_ptr error = observe_failure(*failed);
  lock.unlock();
  return error;
}

}  // namespace ramie::detail

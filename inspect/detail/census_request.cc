#include <ramie/inspect/detail/census.h>
#include <ramie/inspect/detail/census_request.h>
#include <ramie/rtl/sync/fork.h>

#include <atomic>
#include <new>
#include <utility>

namespace ramie::detail {

void call_on(executor& subject, remote_call job) {
  if (subject.is_pool()) return job.run(job.subject);
  const auto lock = lock_process();
  if (!subject.remote.run_or_send(job)) throw std::bad_alloc();
}

struct census_request::job {
  std::packaged_task<std::vector<fibre_info>()> take;
  std::atomic<bool> is_decided{false};  // it has begun, or has been withdrawn
};

census_request::census_request(executor& subject) : job_(std::make_shared<job>()) {
  job_->take = decltype(job::take)([&subject] {
    census all;
    all.take(subject);
    return std::move(all.fibres);
  });
  answer_ = job_->take.get_future();

  using share = std::shared_ptr<job>;
  const auto run_job = [](void* sent) noexcept {
    const std::unique_ptr<share> own(static_cast<share*>(sent));
    if (!(*own)->is_decided.exchange(true)) (*own)->take();
  };
  auto sent = std::make_unique<share>(job_);
  call_on(subject, {run_job, sent.get()});
  static_cast<void>(sent.release());  // run_job has it
}

bool census_request::begins_by(time_point limit) {
  answer_.wait_until(limit);
  return job_->is_decided.exchange(true);
}

}  // namespace ramie::detail

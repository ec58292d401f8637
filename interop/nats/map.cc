// The calling side of a request. One fibre keeps a window of values, whose replies come to subjects
// that end in their numbers. Every try of a value has the same number, so its first reply counts
// whichever try it answers, and later ones find it settled or gone.
#include <ramie/channels/select.h>
#include <ramie/interop/nats/connection.h>

#include <algorithm>
#include <deque>

namespace ramie {
namespace detail {
namespace {

// How often deadlines are looked at, and requests that found no worker are offered again.
constexpr duration review_period = std::chrono::milliseconds(50);
// The least that a run which has never found a worker waits for one, if it has the tries.
constexpr duration first_worker_wait = std::chrono::seconds(2);

std::string new_inbox() {
  natsInbox* raw = nullptr;
  if (natsInbox_Create(&raw) != NATS_OK) throw std::bad_alloc();
  return std::unique_ptr<natsInbox, decltype(&natsInbox_Destroy)>(raw, natsInbox_Destroy).get();
}

class request_window {
 public:
  request_window(const nats_connection& bus, std::string subject, nats::map_options options)
      : bus_(bus), subject_(std::move(subject)), options_(options) {}

  task<> run(reader<std::string> in, writer<std::string> out) {
    const duration period = std::min(review_period, options_.timeout);
    const nats_subscription replies = co_await bus_.subscribe(inbox_ + '*', nullptr, period);
    std::string nothing;
    for (time_point next_review; in || !requests_.empty();) {
      const bool has_result = !requests_.empty() && requests_.front().is_settled;
      std::string& result = has_result ? requests_.front().result : nothing;
      if (has_result && requests_.front().has_failed) throw nats_failure(subject_, result);
      auto event = co_await select_first(when(has_result, out.offer(std::move(result))),
                                         when(in && requests_.size() < options_.width, in.next()),
                                         when(unsettled_ > 0, replies.arrivals.next()));
      if (event.index() == 0) {
        if (!std::get<0>(event)) co_return;
        requests_.pop_front();
        ++first_;
      } else if (auto* const value = std::get_if<1>(&event)) {
        if (!*value) in.reset();
        if (*value) co_await add(**value);
      } else if (std::optional<nats_arrival>& reply = std::get<2>(event)) {
        if (!reply->message.subject.empty()) receive(*reply);
        if (reply->caught_up_at < next_review) continue;
        next_review = reply->caught_up_at + period;
        // A reply that still waits in the channel came after this time, so it really is late.
        for (request& each : requests_) {
          if (each.is_settled || (!each.found_no_worker &&
                                  reply->caught_up_at < later(each.sent_at, options_.timeout)))
            continue;
          co_await try_again(each);
        }
      } else {
        co_await bus_.throw_closed(subject_);
      }
    }
  }

 private:
  struct request {
    nats_message message;
    time_point sent_at = {};
    std::size_t tries = 0;              // but for those that found no worker
    bool found_no_worker = false;       // when it was last sent
    time_point unserved_since = never;  // the first of the latest sendings that all found none
    bool is_settled = false;
    bool has_failed = false;
    std::string result = {};  // or the text of the failure
  };

  task<> add(std::string& value) {
    std::string complaint = bus_.too_large(value.size());
    std::string reply_to = inbox_ + std::to_string(first_ + requests_.size());
    requests_.push_back({{subject_, std::move(value), std::move(reply_to)}});
    ++unsettled_;
    if (!complaint.empty()) co_return settle(requests_.back(), std::move(complaint), true);
    co_await try_again(requests_.back());
  }

  // A request that cannot be sent is like one that is lost: its deadline brings the next try.
  task<> try_again(request& each) {
    if (each.tries == options_.tries) {
      const std::string tries = std::to_string(each.tries) + (each.tries == 1 ? " try" : " tries");
      const std::string span = std::to_string(whole_milliseconds(options_.timeout));
      co_return settle(each, "no reply after " + tries + " of " + span + " ms", true);
    }
    if (!std::exchange(each.found_no_worker, false)) each.unserved_since = never;
    ++each.tries;
    co_await bus_.outbox.write(each.message);
    each.sent_at = now_real();
  }

  void receive(nats_arrival& reply) {
    auto& [subject, data, reply_to, has_failed, failures] = reply.message;
    const std::size_t index = std::strtoull(&subject[inbox_.size()], nullptr, 10) - first_;
    if (index >= requests_.size() || requests_[index].is_settled) return;
    if (reply.found_no_worker) return wait_for_worker(requests_[index]);
    has_found_worker_ = true;
    settle(requests_[index], has_failed ? "a worker failed: " + data : std::move(data), has_failed);
  }

  // Workers may be starting or reconnecting, so it waits for as long as all its tries could take.
  void wait_for_worker(request& each) {
    --each.tries;
    each.found_no_worker = true;
    each.unserved_since = std::min(each.unserved_since, each.sent_at);
    const duration waited = each.sent_at - each.unserved_since;
    if (waited / options_.tries >= options_.timeout ||
        (!has_found_worker_ && waited >= std::max(first_worker_wait, options_.timeout))) {
      settle(each, "no worker serves it", true);
    }
  }

  void settle(request& each, std::string result, bool has_failed) noexcept {
    each.message = {};
    each.is_settled = true;
    each.result = std::move(result);
    each.has_failed = has_failed;
    --unsettled_;
  }

  const nats_connection& bus_;
  const std::string subject_;
  const nats::map_options options_;
  const std::string inbox_ = new_inbox() + '.';  // what the subjects of its replies begin with
  std::deque<request> requests_;
  std::size_t first_ = 0;  // the number of the oldest
  std::size_t unsettled_ = 0;
  bool has_found_worker_ = false;
};

}  // namespace
}  // namespace detail

stage_of<std::string> nats::map(const client& bus, std::string subject, map_options options) {
  if (options.width == 0 || options.tries == 0 || options.timeout <= duration::zero())
    detail::misuse("nats::map() needs a width, a timeout and a number of tries above zero");
  const auto open = detail::nats_connection::of(bus, subject, detail::role::stage);
  auto body = [=, subject = std::move(subject)](reader<std::string> in,
                                                writer<std::string> out) -> task<> {
    detail::request_window window(*open, subject, options);
    co_await window.run(std::move(in), std::move(out));
  };
  return stage(std::move(body)).of_kind("nats::map");
}

}  // namespace ramie

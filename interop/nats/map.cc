// The calling side of a request. One fibre keeps a window of values, whose replies come to subjects
// that end in their numbers. Every try of a value has the same number, so its first reply counts
// whichever try it answers, and later ones find it settled or gone.
#include <ramie/channels/select.h>
#include <ramie/interop/nats/connection.h>

#include <algorithm>
#include <charconv>
#include <deque>

namespace ramie::detail {
namespace {

// How often deadlines are looked at, and requests that found no worker are offered again.
constexpr duration review_period = std::chrono::milliseconds(50);
// How long a run that has never found a worker waits for one, if it has the tries.
constexpr duration first_worker_wait = std::chrono::seconds(2);

class request_window {
 public:
  request_window(nats_route route, const nats::map_options& options)
      : route_(std::move(route)), options_(options), inbox_(route_.bus->new_inbox() + '.') {}

  task<> run(reader<std::string> in, writer<std::string> out) {
    const nats_subscription replies =
        co_await route_.bus->subscribe(inbox_ + '*', nullptr, period());
    std::string nothing;
    while (in || !requests_.empty()) {
      const bool has_result = !requests_.empty() && requests_.front().is_settled;
      std::string& result = has_result ? requests_.front().result : nothing;
      if (has_result && requests_.front().has_failed) throw nats_failure(route_.subject, result);
      auto event = co_await select_first(when(has_result, out.offer(std::move(result))),
                                         when(in && requests_.size() < options_.width, in.next()),
                                         when(unsettled_ > 0, replies.messages.next()));
      if (const bool* const is_taken = std::get_if<0>(&event)) {
        if (!*is_taken) co_return;
        requests_.pop_front();
        ++first_;
      } else if (auto* const value = std::get_if<1>(&event)) {
        if (*value) {
          add(std::move(**value));
        } else {
          in.reset();
        }
      } else if (std::optional<nats_message>& message = std::get<2>(event)) {
        receive(*message);
        if (message->caught_up_at >= next_review_) review(message->caught_up_at);
      } else {
        co_await route_.bus->throw_closed(route_.subject);
      }
      for (; !unsent_.empty(); unsent_.pop_front()) {
        co_await route_.bus->post(std::move(unsent_.front()));
      }
    }
  }

 private:
  struct request {
    std::shared_ptr<const std::string> value;
    std::size_t tries = 0;
    time_point deadline;
    time_point reply_due;          // later, if it was sent again for want of a worker
    bool found_no_worker = false;  // when it was last sent
    bool is_settled = false;
    bool has_failed = false;
    std::string result;  // or the text of the failure
  };

  [[nodiscard]] duration period() const noexcept {
    return std::min(review_period, options_.timeout);
  }

  void add(std::string value) {
    request& fresh = requests_.emplace_back();
    ++unsettled_;
    if (std::string complaint = route_.bus->too_large(value.size()); !complaint.empty())
      return settle(fresh, std::move(complaint), true);
    fresh.value = std::make_shared<const std::string>(std::move(value));
    begin_try(fresh);
    send(requests_.size() - 1);
  }

  void begin_try(request& each) const noexcept {
    ++each.tries;
    each.deadline = later(now_real(), options_.timeout);
  }

  // A request that cannot be sent is like one that is lost: its deadline brings the next try.
  void send(std::size_t index) {
    requests_[index].found_no_worker = false;
    requests_[index].reply_due = later(now_real(), options_.timeout);
    unsent_.emplace_back([subject = route_.subject, value = requests_[index].value,
                          reply_to = inbox_ + std::to_string(first_ + index)](natsConnection* bus) {
      natsConnection_PublishRequest(bus, subject.c_str(), reply_to.c_str(), value->data(),
                                    static_cast<int>(value->size()));
    });
  }

  void receive(nats_message& reply) {
    if (reply.is == nats_message::kind::tick) return;
    const std::string_view digits = std::string_view(reply.subject).substr(inbox_.size());
    std::size_t number = SIZE_MAX;
    std::from_chars(digits.begin(), digits.end(), number);
    if (number - first_ >= requests_.size() || requests_[number - first_].is_settled) return;
    request& answered = requests_[number - first_];
    if (reply.is == nats_message::kind::no_worker) {
      answered.found_no_worker = true;
      return;
    }
    has_found_worker_ = true;
    const bool has_failed = reply.is == nats_message::kind::failure;
    settle(answered, has_failed ? "a worker failed: " + reply.data : std::move(reply.data),
           has_failed);
  }

  // Every reply that had arrived by `time` has been seen, so none that waits here is taken for
  // late.
  void review(time_point time) {
    next_review_ = time + period();
    for (std::size_t index = 0; index < requests_.size(); ++index) {
      request& each = requests_[index];
      if (each.is_settled) continue;
      if ((each.found_no_worker ? each.deadline : each.reply_due) > time) {
        if (each.found_no_worker) send(index);  // workers may be starting, or reconnecting
      } else if (std::string why = why_give_up(each); !why.empty()) {
        settle(each, std::move(why), true);
      } else {
        begin_try(each);
        send(index);
      }
    }
  }

  // For a request whose try is over. Gives nothing if there is to be another.
  [[nodiscard]] std::string why_give_up(const request& late) const {
    const bool looks_unserved = late.found_no_worker && !has_found_worker_ &&
                                options_.timeout >= first_worker_wait / late.tries;
    if (late.tries < options_.tries && !looks_unserved) return {};
    return (late.found_no_worker ? "no worker serves it, after " : "no reply after ") +
           std::to_string(late.tries) + (late.tries == 1 ? " try of " : " tries of ") +
           std::to_string(whole_milliseconds(options_.timeout)) + " ms";
  }

  void settle(request& each, std::string result, bool has_failed) noexcept {
    each.value.reset();
    each.is_settled = true;
    each.has_failed = has_failed;
    each.result = std::move(result);
    --unsettled_;
  }

  const nats_route route_;
  const nats::map_options options_;
  const std::string inbox_;  // what the subjects of its replies begin with
  std::deque<request> requests_;
  std::size_t first_ = 0;  // the number of the oldest
  std::size_t unsettled_ = 0;
  std::deque<nats_connection::job> unsent_;
  time_point next_review_;
  bool has_found_worker_ = false;
};

}  // namespace

task<> run_nats_map(nats_route route, nats::map_options options, reader<std::string> in,
                    writer<std::string> out) {
  request_window window(std::move(route), options);
  co_await window.run(std::move(in), std::move(out));
}

}  // namespace ramie::detail

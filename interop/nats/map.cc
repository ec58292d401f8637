// The calling side of a request. One fibre keeps a window of values, whose replies come to subjects
// that end in their numbers. Every try of a value has the same number, so its first reply counts
// whichever try it answers, and later ones find it settled or gone.
#include <ramie/channels/select.h>
#include <ramie/interop/nats/route.h>
#include <ramie/pipeline/detail/next_or_failure.h>
#include <ramie/sched/combinators.h>

#include <deque>

namespace ramie::detail {
namespace {

// How often deadlines are looked at, and requests that found no worker are offered again.
constexpr duration review_period = std::chrono::milliseconds(50);
// The least that a run which has never found a worker waits for one, if it has the tries.
constexpr duration first_worker_wait = std::chrono::seconds(2);

// How long a failure waits for libnats to tell its cause.
constexpr duration cause_wait = std::chrono::milliseconds(500);

// Returns at a real time, which the ticks among `replies` tell. If they end, it is reaped.
task<std::monostate> wait_until(time_point limit, const reader<nats_arrival>& replies) {
  for (time_point seen; seen < limit;) seen = (co_await replies.read()).caught_up_at;
  co_return std::monostate();
}

std::string new_inbox() {
  natsInbox* raw = nullptr;
  if (natsInbox_Create(&raw) != NATS_OK) throw std::bad_alloc();
  return std::unique_ptr<natsInbox, decltype(&natsInbox_Destroy)>(raw, natsInbox_Destroy).get();
}

enum class fate : std::uint8_t { pending, answered, failed, unanswered };

struct request {
  nats_message message;  // once it is settled, its data is the result or the text of the failure
  fate outcome = fate::pending;
  std::size_t tries = 0;  // but for those that found no worker
  time_point sent_at = {};
  bool found_no_worker = false;       // when it was last sent
  time_point unserved_since = never;  // the first of the latest sendings that all found none
};

struct request_window {
  task<> run(reader<std::string> in, writer<std::string> out) {
    const nats_subscription replies = co_await route.subscribe(inbox + '*', nullptr, period);
    ramie::detail::held_failure input_failure;
    for (request none; in || !requests.empty();) {
      request& oldest = requests.empty() ? none : requests.front();
      const fate outcome = oldest.outcome;
      std::string& result = oldest.message.data;
      if (outcome == fate::unanswered)
        co_await race(route.fail(result), wait_until(now_real() + cause_wait, *replies));
      if (outcome == fate::unanswered || outcome == fate::failed) throw route.error(result);
      auto event = co_await select_first(
          when(outcome == fate::answered, out.offer(std::move(result))),
          when(in && requests.size() < options.width, next_or_failure(in, input_failure)),
          when(unsettled > 0, replies->next()));
      if (event.index() == 0) {
        if (!std::get<0>(event)) co_return;
        requests.pop_front();
        ++first;
      } else if (auto* const value = std::get_if<1>(&event)) {
        if (!*value) in.reset();
        if (*value) co_await send(add(std::move(**value)));
      } else if (std::optional<nats_arrival>& reply = std::get<2>(event)) {
        if (!reply->subject.empty()) receive(*reply);
        // A reply that still waits in the channel came after this time, so it really is late.
        if (reply->caught_up_at >= next_review) co_await review(reply->caught_up_at);
      } else {
        for (request& each : requests) settle(each, fate::unanswered, "no reply");
      }
    }
    input_failure.rethrow_if_any();
  }

  request& add(std::string value) {
    std::string reply_to = inbox + std::to_string(first + requests.size());
    requests.push_back({{route.subject, std::move(value), std::move(reply_to)}});
    ++unsettled;
    return requests.back();
  }

  task<> review(time_point present) {
    next_review = present + period;
    for (request& each : requests) {
      if (each.outcome != fate::pending) continue;
      if (each.found_no_worker || present >= later(each.sent_at, options.timeout))
        co_await send(each);
    }
  }

  // A request that cannot be sent is like one that is lost: its deadline brings the next try.
  task<> send(request& each) {
    if (std::string why = route.too_large(each.message.data.size()); !why.empty())
      co_return settle(each, fate::failed, std::move(why));
    if (each.tries == options.tries)
      co_return settle(each, fate::unanswered, "no reply " + after(each.tries));
    if (!std::exchange(each.found_no_worker, false)) each.unserved_since = never;
    ++each.tries;
    co_await route.outbox().write(each.message);
    each.sent_at = now_real();
  }

  void receive(nats_arrival& reply) {
    const std::size_t index = std::strtoull(&reply.subject[inbox.size()], nullptr, 10) - first;
    if (index >= requests.size()) return;
    if (reply.found_no_worker) return wait_for_worker(requests[index]);
    has_found_worker = true;
    if (!reply.is_failure) return settle(requests[index], fate::answered, std::move(reply.data));
    settle(requests[index], fate::failed, "a worker failed: " + reply.data);
  }

  // Workers may be starting or reconnecting, so it waits for as long as all its tries could take.
  void wait_for_worker(request& each) {
    --each.tries;
    each.found_no_worker = true;
    each.unserved_since = std::min(each.unserved_since, each.sent_at);
    const auto timeouts = (each.sent_at - each.unserved_since) / options.timeout;
    if (std::cmp_greater_equal(timeouts, options.tries) ||
        (!has_found_worker && timeouts * options.timeout >= first_worker_wait)) {
      settle(each, fate::failed, "no worker serves it, " + after(timeouts));
    }
  }

  // Only the first outcome counts.
  void settle(request& each, fate outcome, std::string result) noexcept {
    if (each.outcome != fate::pending) return;
    each.outcome = outcome;
    each.message.data = std::move(result);
    --unsettled;
  }

  [[nodiscard]] std::string after(std::size_t tries) const {
    return "after " + std::to_string(tries) + (tries == 1 ? " try of " : " tries of ") +
           std::to_string(whole_milliseconds(options.timeout)) + " ms";
  }

  const nats_route& route;
  const nats::map_options options;
  const duration period = std::min(review_period, options.timeout);
  const std::string inbox = new_inbox() + '.';  // what the subjects of its replies begin with
  std::deque<request> requests = {};
  std::size_t first = 0;  // the number of the oldest
  std::size_t unsettled = 0;
  time_point next_review = {};
  bool has_found_worker = false;
};

}  // namespace
}  // namespace ramie::detail

ramie::stage_of<std::string> ramie::nats::map(const client& bus, std::string subject,
                                              map_options options) {
  if (options.width == 0 || options.tries == 0 || options.timeout <= duration::zero())
    detail::misuse("nats::map() needs a width, a timeout and a number of tries above zero");
  const detail::nats_route route(bus, std::move(subject), detail::role::stage);
  auto body = [route, options](reader<std::string> in, writer<std::string> out) -> task<> {
    detail::request_window window{route, options};
    co_await window.run(std::move(in), std::move(out));
  };
  return stage(std::move(body)).of_kind("nats::map");
}

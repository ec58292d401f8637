// The working side of a request. Each request that arrives is either answered or declined, and its
// caller gets notices until then. Those come from the sender, so they go on while calls block.
#include <ramie/interop/nats/service.h>
#include <ramie/interop/nats/subscription.h>
#include <ramie/pipeline/catching.h>
#include <ramie/sched/combinators.h>

namespace ramie::detail {
namespace {

constexpr std::size_t most_waiting_requests = 65'536;
constexpr std::size_t most_waiting_bytes = 64 << 20;

class request_inlet;

// A request that the worker holds. If it is destroyed unanswered, its caller is told.
class held_request {
 public:
  held_request(std::shared_ptr<request_inlet> inlet, natsMsg* message);
  held_request(const held_request&) = delete;
  held_request& operator=(const held_request&) = delete;
  ~held_request();

  // For its call, which ends its wait.
  std::string take_data() noexcept;

  const std::string reply_to;
  const std::optional<duration> notice_period = notice_period_of(reply_to);
  bool is_answered = false;

 private:
  const std::shared_ptr<request_inlet> inlet_;
  std::string data_;
};

using request_ptr = std::unique_ptr<held_request>;

// The notices about some requests, in as few messages as they fit.
class notices {
 public:
  explicit notices(std::size_t size_limit) : size_limit_(size_limit) {}

  void add(const std::string& reply_to) {
    const std::size_t start = reply_to.rfind('.') + 1;
    const std::string_view number = std::string_view(reply_to).substr(start);
    std::vector<std::string>& bodies = by_inbox_[reply_to.substr(0, start)];
    if (bodies.empty() || bodies.back().size() + number.size() >= size_limit_)
      bodies.emplace_back();
    bodies.back().append(number).push_back(' ');
  }

  // For the sender.
  void send(nats_connection& bus) const {
    for (const auto& [inbox, bodies] : by_inbox_) {
      for (const std::string& body : bodies) bus.send({inbox + std::string(notice_token), body});
    }
  }

 private:
  std::size_t size_limit_;
  std::map<std::string, std::vector<std::string>> by_inbox_;
};

class request_inlet final : public nats_inlet {
 public:
  request_inlet(const nats_route& route, writer<request_ptr> out)
      : nats_inlet(route), out_(std::move(out)) {}

 private:
  friend class held_request;

  std::shared_ptr<request_inlet> self() {
    return std::static_pointer_cast<request_inlet>(shared_from_this());
  }

  void receive(natsSubscription* /*from*/, natsMsg* message) override {
    if (holds(natsMsg_GetReply(message))) return;  // one answer serves for every try
    const bool has_room = waiting_bytes_ < most_waiting_bytes;
    auto request = std::make_unique<held_request>(self(), message);
    notices early(bus().size_limit());
    const bool is_large = request->notice_period && data_of(message).size() >= large_request;
    if (is_large) early.add(request->reply_to);
    if (has_room && out_.try_write(request) && is_large)
      bus().post([&bus = bus(), early] { early.send(bus); });
  }

  void close() noexcept override { out_.close(); }

  // Only a caller that asks for notices is known to give each request a subject of its own.
  bool holds(const char* reply_to) {
    const std::lock_guard guard(mutex_);
    return reply_to != nullptr && noticed_.contains(reply_to);
  }

  // The caller holds the mutex. A reminder that an earlier one has replaced does nothing.
  void remind_within(duration period) {
    const time_point due = later(now_real(), period);
    if (due >= next_notices_) return;
    bus().post([inlet = self(), due] { inlet->send_notices(due); }, due);
    next_notices_ = due;
  }

  void send_notices(time_point due) {
    notices all(bus().size_limit());
    {
      const std::lock_guard guard(mutex_);
      if (due != next_notices_) return;
      next_notices_ = never;
      for (const auto& [reply_to, each] : noticed_) {
        all.add(each->reply_to);
        remind_within(*each->notice_period);
      }
    }
    all.send(bus());
  }

  const writer<request_ptr> out_;
  std::atomic<std::size_t> waiting_bytes_ = 0;
  std::mutex mutex_;                                         // guards the rest
  std::map<std::string_view, const held_request*> noticed_;  // by the subjects of their replies
  time_point next_notices_ = never;
};

held_request::held_request(std::shared_ptr<request_inlet> inlet, natsMsg* message)
    : reply_to(natsMsg_GetReply(message) != nullptr ? natsMsg_GetReply(message) : ""),
      inlet_(std::move(inlet)),
      data_(data_of(message)) {
  if (notice_period) {
    const std::lock_guard guard(inlet_->mutex_);
    inlet_->remind_within(*notice_period);
    inlet_->noticed_.emplace(reply_to, this);
  }
  inlet_->waiting_bytes_ += data_.size();
}

held_request::~held_request() {
  take_data();
  if (notice_period) {
    const std::lock_guard guard(inlet_->mutex_);
    inlet_->noticed_.erase(reply_to);
  }
  if (is_answered || reply_to.empty()) return;
  try {
    nats_connection& bus = inlet_->bus();
    bus.post([&bus, to = reply_to] {
      bus.send(declining_reply(to, "the worker is full or has stopped", bus.size_limit()));
    });
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the caller will time out.
  }
}

std::string held_request::take_data() noexcept {
  inlet_->waiting_bytes_ -= data_.size();
  return std::exchange(data_, {});
}

// A reply that cannot be sent is dropped, and its caller asks again. This owes a value, so that
// all() throws `starved` if it is reaped in a call.
task<std::monostate> answer(const nats_route& route, reader<request_ptr> requests, nats_handler f) {
  while (const std::optional<request_ptr> next = co_await requests.next()) {
    held_request& request = **next;
    nats_message reply{.subject = request.reply_to};
    std::optional<std::string> failure;
    try {
      reply.data = co_await f(request.take_data());
      if (std::string why = route.too_large(reply.data.size()); !why.empty()) failure = why;
    } catch (...) {
      failure = message_of(std::current_exception());
    }
    if (failure) reply = failure_reply(request.reply_to, *failure, route.bus->size_limit());
    if (!reply.subject.empty()) co_await route.bus->outbox().write(std::move(reply));
    request.is_answered = true;
  }
  co_return std::monostate();
}

// Returns once the subscription has been left, and all that it brought has been answered.
task<std::monostate> answer_all(const nats_route& route, const nats_inlet& inlet,
                                std::vector<task<std::monostate>> calls) {
  co_await all(std::move(calls));
  if (const std::string why = inlet.why_ended(); !why.empty())
    throw route.error("cannot take requests" + why);
  co_return std::monostate();
}

task<> keep_until(nats_subscription subscription, task<> stop) {
  const nats_subscription kept = std::move(subscription);
  co_await stop;
}

// Returns once the server has what is in the outbox, so that the process may then exit at once.
task<> wait_until_sent(nats_connection& bus) {
  auto sent = shared_channel<std::monostate>("a flush of NATS");
  nats_message order;
  order.call = [&bus, out = std::move(sent.out)] { bus.after_flush([out](natsStatus /*any*/) {}); };
  co_await bus.outbox().write(std::move(order));
  co_await sent.in.next();
}

task<> run_serve(nats_route route, std::size_t width, nats_handler f, task<> stop) {
  auto requests = shared_channel<request_ptr>("requests from NATS", most_waiting_requests);
  const auto inlet = std::make_shared<request_inlet>(route, std::move(requests.out));
  nats_subscription subscription(inlet);
  nats_inlet::terms wanted{.filter = route.subject, .group = "ramie"};
  co_await subscription.begin(std::move(wanted));

  std::vector<task<std::monostate>> calls(width);
  for (auto& each : calls) each = answer(route, requests.in, f);
  task<std::monostate> answering = answer_all(route, *inlet, std::move(calls));
  if (stop) {
    task<> stopping = keep_until(std::move(subscription), std::move(stop));
    co_await all(std::move(answering), std::move(stopping));
  } else {
    co_await answering;
  }
  co_await wait_until_sent(*route.bus);
}

}  // namespace

task<> nats_serve(const nats::client& bus, std::string subject, std::size_t width, nats_handler f,
                  task<> stop) {
  if (width == 0) misuse("nats::serve() needs a width of at least 1");
  return run_serve({bus, std::move(subject), role::source}, width, std::move(f), std::move(stop));
}

}  // namespace ramie::detail

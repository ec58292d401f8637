// subscribe() and publish().
#include <ramie/channels/select.h>
#include <ramie/interop/nats/subscription.h>
#include <ramie/pipeline/detail/next_or_failure.h>

namespace ramie::detail {
namespace {

// A tick lets it see a reconnection after which no value comes.
class event_inlet final : public nats_inlet {
 public:
  event_inlet(const nats_route& route, writer<std::string> out, bool allows_gaps)
      : nats_inlet(route), out_(std::move(out)), allows_gaps_(allows_gaps) {}

 private:
  void receive(natsSubscription* from, natsMsg* message) override {
    if (!allows_gaps_) {
      std::int64_t dropped = 0;
      natsSubscription_GetDropped(from, &dropped);
      if (dropped > 0) return end(": values were dropped, because the subscriber is too slow");
      if (has_reconnected()) return end(": values may have been missed in a reconnection");
    }
    if (message != nullptr) out_.blocking_offer(std::string(data_of(message)));
  }

  void close() noexcept override { out_.close(); }

  const writer<std::string> out_;
  const bool allows_gaps_;
};

task<> run_subscribe(nats_route route, nats::subscribe_options options, writer<std::string> out) {
  auto events = shared_channel<std::string>("messages from NATS", 64);
  const auto inlet =
      std::make_shared<event_inlet>(route, std::move(events.out), options.allow_gaps);
  nats_subscription subscription(inlet);
  nats_inlet::terms wanted{
      .filter = route.subject, .tick = std::chrono::milliseconds(250), .may_drop = true};
  co_await subscription.begin(std::move(wanted));
  while (std::optional<std::string> event = co_await events.in.next())
    co_await out.write(std::move(*event));
  const std::string why = inlet->why_ended();
  throw route.error(why.starts_with(": ") ? why.substr(2) : "cannot receive" + why);
}

// What a flush has shown of the values that were sent before it.
struct receipt {
  std::optional<std::uint64_t> first_link = {};  // of those sent since the flush before it
  std::uint64_t last_link = 0;
  bool is_late = false;
  std::string failure = {};  // text to append to an error
};

// The message that has the sender start a flush, and send its receipt to `out`.
nats_message ask_for_receipt(nats_connection& bus, std::shared_ptr<nats_tally> tally,
                             writer<receipt> out) {
  nats_message order;
  order.call = [&bus, tally = std::move(tally), out = std::move(out)] {
    const auto report = [&bus, out, first = std::exchange(tally->link, {})](natsStatus status) {
      receipt made{first, bus.latest_link(), status == NATS_TIMEOUT};
      if (status != NATS_OK)
        made.failure = std::string(": ") + natsStatus_GetText(status) + bus.trouble(status);
      std::ignore = out.try_write(std::move(made));
    };
    if (tally->status == NATS_OK) return bus.after_flush(report);
    // Even a write that has timed out is final, since libnats has dropped the value.
    report(tally->status == NATS_TIMEOUT ? NATS_CONNECTION_DISCONNECTED : tally->status);
  };
  return order;
}

// The server has a value once it has answered a later flush on the same link. One flush is under
// way whenever some value lacks that proof, so a reconnection at a quiet time costs nothing.
task<> run_publish(nats_route route, reader<std::string> in) {
  nats_connection& bus = *route.bus;
  const auto tally = std::make_shared<nats_tally>();
  const auto receipts = shared_channel<receipt>("receipts from NATS", 2);  // one may be a refusal
  nats_watch refusals{{forbidding("Publish", route.subject)}, {}};
  refusals.tell = [out = receipts.out](const std::string& error) {
    std::ignore = out.try_write({.failure = "; " + error});
  };
  const auto watch = std::make_shared<const nats_watch>(std::move(refusals));
  bus.add(watch);

  std::string oversize;
  held_failure input_failure;
  std::optional<std::uint64_t> first_link;  // of the values that have no proof
  for (bool needs_flush = false, is_flushing = false; in || needs_flush || is_flushing;) {
    if (needs_flush && !is_flushing) {
      nats_message order = ask_for_receipt(bus, tally, receipts.out);
      co_await bus.outbox().write(std::move(order));
      is_flushing = std::exchange(needs_flush, false);
    }
    auto event = co_await select_first(
        receipts.in.read(), when(static_cast<bool>(in), next_or_failure(in, input_failure)));
    if (const receipt* const got = std::get_if<0>(&event)) {
      is_flushing = false;
      if (!first_link) first_link = got->first_link;
      if (got->is_late && (in || needs_flush)) {
        needs_flush = true;  // the server may yet come back, and the last value gets a whole wait
      } else if (!got->failure.empty()) {
        throw route.error("cannot publish" + got->failure);
      } else if (std::exchange(first_link, {}) < got->last_link) {
        throw route.error("cannot publish: values may have been lost in a reconnection");
      }
      continue;
    }
    std::optional<std::string>& value = std::get<1>(event);
    if (value) oversize = route.too_large(value->size());
    if (!value || !oversize.empty()) {
      in.reset();
      continue;
    }
    nats_message message{.subject = route.subject, .data = std::move(*value), .tally = tally};
    co_await bus.outbox().write(std::move(message));
    needs_flush = true;
  }
  if (!oversize.empty()) throw route.error(oversize);
  input_failure.rethrow_if_any();
}

}  // namespace
}  // namespace ramie::detail

namespace ramie {

source_of<std::string> nats::subscribe(const client& bus, std::string subject,
                                       subscribe_options options) {
  const detail::nats_route route(bus, std::move(subject), detail::role::source);
  return source<std::string>(std::bind_front(detail::run_subscribe, route, options))
      .of_kind("nats::subscribe");
}

sink_of<std::string> nats::publish(const client& bus, std::string subject) {
  const detail::nats_route route(bus, std::move(subject), detail::role::sink);
  return sink<std::string>(std::bind_front(detail::run_publish, route)).of_kind("nats::publish");
}

}  // namespace ramie

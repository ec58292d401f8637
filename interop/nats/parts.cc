// serve(), subscribe() and publish(): the parts that handle each message by itself.
#include <ramie/channels/select.h>
#include <ramie/interop/nats/connection.h>

namespace ramie {
namespace detail {
namespace {

// A reply that cannot be sent is dropped, and its caller asks again. This owes a value, so that
// all() throws `starved` if it is reaped in a call.
task<std::monostate> answer(nats_connection& bus, reader<nats_arrival> requests, nats_handler f) {
  constexpr std::size_t room_for_header = 64;
  while (std::optional<nats_arrival> request = co_await requests.next()) {
    nats_message reply{.subject = std::move(request->message.reply_to), .is_failure = true};
    try {
      reply.data = co_await f(std::move(request->message.data));
      if (const std::string why = bus.too_large(reply.data.size()); !why.empty())
        throw nats::error(why);
      reply.is_failure = false;
    } catch (const std::exception& error) {
      reply.data = std::string_view(error.what()).substr(0, bus.limit - room_for_header);
    } catch (...) {
      reply.data = "it threw something that is not a std::exception";
    }
    if (!reply.subject.empty()) co_await bus.outbox.write(std::move(reply));
  }
  co_return std::monostate();
}

task<> run_serve(nats_bus bus, std::string subject, std::size_t width, nats_handler f) {
  const nats_subscription requests = co_await bus->subscribe(subject, "ramie", {});
  std::vector<task<std::monostate>> calls(width);
  for (auto& each : calls) each = answer(*bus, requests.arrivals, f);
  co_await all(std::move(calls));
  co_await bus->throw_closed(subject);
}

task<> run_subscribe(nats_bus bus, std::string subject, writer<std::string> out) {
  const nats_subscription events = co_await bus->subscribe(subject, nullptr, {});
  while (std::optional<nats_arrival> event = co_await events.arrivals.next()) {
    if (event->values_were_dropped)
      throw nats_failure(subject, "values were dropped, because the subscriber is too slow");
    co_await out.write(std::move(event->message.data));
  }
  co_await bus->throw_closed(subject);
}

task<> run_publish(nats_bus bus, std::string subject, reader<std::string> in) {
  const auto check = [&](natsStatus status) {
    if (status == NATS_OK) return;
    throw nats_failure(subject, std::string("cannot publish: ") + natsStatus_GetText(status));
  };
  // Each queued message holds a writer, so the channel ends when the last has been sent.
  auto failures = shared_channel<natsStatus>("failures to publish", 1);
  std::string complaint;
  for (;;) {
    auto event = co_await select_first(failures.in.read(), in.next());
    if (event.index() == 0) check(std::get<0>(event));
    std::optional<std::string>& value = std::get<1>(event);
    if (value) complaint = bus->too_large(value->size());
    if (!value || !complaint.empty()) break;
    nats_message message{.subject = subject, .data = std::move(*value), .failures = failures.out};
    co_await bus->outbox.write(std::move(message));
  }
  failures.out.reset();
  check((co_await failures.in.next()).value_or(NATS_OK));
  check(co_await bus->finish_publishing(subject));
  if (!complaint.empty()) throw nats_failure(subject, complaint);
}

}  // namespace

task<> nats_serve(const nats::client& bus, std::string subject, std::size_t width, nats_handler f) {
  if (width == 0) misuse("nats::serve() needs a width of at least 1");
  nats_bus open = nats_connection::of(bus, subject, role::source);
  return run_serve(std::move(open), std::move(subject), width, std::move(f));
}

}  // namespace detail

source_of<std::string> nats::subscribe(const client& bus, std::string subject) {
  const auto open = detail::nats_connection::of(bus, subject, detail::role::source);
  auto body = std::bind_front(detail::run_subscribe, open, std::move(subject));
  return source<std::string>(std::move(body)).of_kind("nats::subscribe");
}

sink_of<std::string> nats::publish(const client& bus, std::string subject) {
  const auto open = detail::nats_connection::of(bus, subject, detail::role::sink);
  auto body = std::bind_front(detail::run_publish, open, std::move(subject));
  return sink<std::string>(std::move(body)).of_kind("nats::publish");
}

}  // namespace ramie

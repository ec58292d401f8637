// Messages that have no reply: subscribe() and publish().
#include <ramie/channels/select.h>
#include <ramie/interop/nats/connection.h>

namespace ramie::detail {

task<> run_nats_subscribe(nats_route route, writer<std::string> out) {
  const nats_subscription events = co_await route.bus->subscribe(route.subject, nullptr, {});
  co_await route.bus->flush("Subscription", route.subject);
  while (std::optional<nats_message> event = co_await events.messages.next()) {
    if (event->values_were_dropped) {
      throw nats_failure(route.subject, "values were dropped, because the subscriber is too slow");
    }
    co_await out.write(std::move(event->data));
  }
  co_await route.bus->throw_closed(route.subject);
}

task<> run_nats_publish(nats_route route, reader<std::string> in) {
  const auto check = [&](natsStatus status) {
    if (status == NATS_OK) return;
    throw nats_failure(route.subject, std::string("cannot publish: ") + natsStatus_GetText(status));
  };
  // Each queued job holds a writer, so the channel ends when the last has run.
  auto failures = shared_channel<natsStatus>("failures to publish", 1);
  std::string complaint;
  for (;;) {
    auto event = co_await select_first(failures.in.read(), in.next());
    if (event.index() == 0) check(std::get<0>(event));
    std::optional<std::string>& value = std::get<1>(event);
    if (!value) break;
    complaint = route.bus->too_large(value->size());
    if (!complaint.empty()) break;
    nats_connection::job send = [subject = route.subject, data = std::move(*value),
                                 failed = failures.out](natsConnection* bus) {
      const natsStatus status =
          natsConnection_Publish(bus, subject.c_str(), data.data(), static_cast<int>(data.size()));
      if (status != NATS_OK) static_cast<void>(failed.try_write(status));
    };
    co_await route.bus->post(std::move(send));
  }
  failures.out.reset();
  const std::optional<natsStatus> failure = co_await failures.in.next();
  check(failure.value_or(NATS_OK));
  const natsStatus flushed = co_await route.bus->flush("Publish", route.subject);
  check(flushed);
  if (!complaint.empty()) throw nats_failure(route.subject, complaint);
}

}  // namespace ramie::detail

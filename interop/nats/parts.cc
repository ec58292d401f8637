// serve(), subscribe() and publish(): the parts that handle each message by itself.
#include <ramie/channels/select.h>
#include <ramie/interop/nats/route.h>
#include <ramie/pipeline/detail/next_or_failure.h>
#include <ramie/sched/combinators.h>

namespace ramie::detail {
namespace {

// A reply that cannot be sent is dropped, and its caller asks again. This owes a value, so that
// all() throws `starved` if it is reaped in a call.
task<std::monostate> answer(const nats_route& route, reader<nats_arrival> requests,
                            nats_handler f) {
  while (std::optional<nats_arrival> request = co_await requests.next()) {
    nats_message reply{.subject = std::move(request->reply_to), .is_failure = true};
    try {
      reply.data = co_await f(std::move(request->data));
      if (const std::string why = route.too_large(reply.data.size()); !why.empty())
        throw nats::error(why);
      reply.is_failure = false;
    } catch (const std::exception& error) {
      reply.data = error.what();
    } catch (...) {
      reply.data = "it threw something that is not a std::exception";
    }
    if (!reply.subject.empty()) co_await route.outbox().write(std::move(reply));
  }
  co_return std::monostate();
}

task<> run_serve(nats_route route, std::size_t width, nats_handler f) {
  const nats_subscription requests = co_await route.subscribe(route.subject, "ramie", {});
  co_await route.flush("Subscription");
  std::vector<task<std::monostate>> calls(width);
  for (auto& each : calls) each = answer(route, *requests, f);
  co_await all(std::move(calls));
  co_await route.fail("cannot take requests");
}

task<> run_subscribe(nats_route route, writer<std::string> out) {
  const nats_subscription events = co_await route.subscribe(route.subject, nullptr, {});
  co_await route.flush("Subscription");
  while (std::optional<nats_arrival> event = co_await events->next()) {
    if (event->values_were_dropped)
      throw route.error("values were dropped, because the subscriber is too slow");
    co_await out.write(std::move(event->data));
  }
  co_await route.fail("cannot receive");
}

task<> run_publish(nats_route route, reader<std::string> in) {
  const auto fail = [&](natsStatus status) {
    return route.fail(std::string("cannot publish: ") + natsStatus_GetText(status));
  };
  // Each queued message holds a writer, so the channel ends when the last has been sent.
  auto failures = shared_channel<natsStatus>("failures to publish", 1);
  std::string problem;
  ramie::detail::held_failure input_failure;
  for (;;) {
    auto event = co_await select_first(failures.in.read(), next_or_failure(in, input_failure));
    if (event.index() == 0) co_await fail(std::get<0>(event));
    std::optional<std::string>& value = std::get<1>(event);
    if (value) problem = route.too_large(value->size());
    if (!value || !problem.empty()) break;
    nats_message message{
        .subject = route.subject, .data = std::move(*value), .failures = failures.out};
    co_await route.outbox().write(std::move(message));
  }
  failures.out.reset();
  std::optional<natsStatus> status = co_await failures.in.next();
  if (!status) status = co_await route.flush("Publish");
  if (status != NATS_OK) co_await fail(*status);
  if (!problem.empty()) throw route.error(problem);
  input_failure.rethrow_if_any();
}

}  // namespace

task<> nats_serve(const nats::client& bus, std::string subject, std::size_t width, nats_handler f) {
  if (width == 0) misuse("nats::serve() needs a width of at least 1");
  return run_serve({bus, std::move(subject), role::source}, width, std::move(f));
}

}  // namespace ramie::detail

namespace ramie {

source_of<std::string> nats::subscribe(const client& bus, std::string subject) {
  const detail::nats_route route(bus, std::move(subject), detail::role::source);
  return source<std::string>(std::bind_front(detail::run_subscribe, route))
      .of_kind("nats::subscribe");
}

sink_of<std::string> nats::publish(const client& bus, std::string subject) {
  const detail::nats_route route(bus, std::move(subject), detail::role::sink);
  return sink<std::string>(std::bind_front(detail::run_publish, route)).of_kind("nats::publish");
}

}  // namespace ramie

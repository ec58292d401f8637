// The answering side of a request. A reply that cannot be sent is dropped, and its caller asks
// again.
#include <ramie/interop/nats/connection.h>

#include <exception>
#include <variant>
#include <vector>

namespace ramie::detail {
namespace {

constexpr const char* queue_group = "ramie";
constexpr std::size_t room_for_header = 64;

void send_failure(natsConnection* bus, const std::string& reply_to, const std::string& text) {
  natsMsg* reply = nullptr;
  const int size = static_cast<int>(text.size());
  if (natsMsg_Create(&reply, reply_to.c_str(), nullptr, text.data(), size) == NATS_OK &&
      natsMsgHeader_Set(reply, nats_error_header, "see the body") == NATS_OK) {
    natsConnection_PublishMsg(bus, reply);
  }
  natsMsg_Destroy(reply);
}

// It owes a value, so that all() throws `starved` if it is reaped in a call.
task<std::monostate> answer_requests(const nats_route& route, reader<nats_message> requests,
                                     nats_handler handler) {
  while (std::optional<nats_message> request = co_await requests.next()) {
    std::string reply;
    bool has_failed = true;
    try {
      reply = co_await handler(std::move(request->data));
      std::string complaint = route.bus->too_large(reply.size());
      has_failed = !complaint.empty();
      if (has_failed) reply = std::move(complaint);
    } catch (const std::exception& error) {
      reply = error.what();
    } catch (...) {
      reply = "it threw something that is not a std::exception";
    }
    if (request->reply_to.empty()) continue;
    if (has_failed) reply = reply.substr(0, route.bus->limit() - room_for_header);
    nats_connection::job send = [reply_to = std::move(request->reply_to), reply = std::move(reply),
                                 has_failed](natsConnection* bus) {
      if (has_failed) return send_failure(bus, reply_to, reply);
      natsConnection_Publish(bus, reply_to.c_str(), reply.data(), static_cast<int>(reply.size()));
    };
    co_await route.bus->post(std::move(send));
  }
  co_return std::monostate();
}

}  // namespace

task<> run_nats_serve(nats_route route, std::size_t width, nats_handler handler) {
  const nats_subscription requests = co_await route.bus->subscribe(route.subject, queue_group, {});
  co_await route.bus->flush("Subscription", route.subject);
  std::vector<task<std::monostate>> calls;
  calls.reserve(width);
  while (calls.size() < width) calls.push_back(answer_requests(route, requests.messages, handler));
  co_await all(std::move(calls));
  co_await route.bus->throw_closed(route.subject);
}

}  // namespace ramie::detail

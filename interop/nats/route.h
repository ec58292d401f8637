// The seam between fibres and libnats.
//
// Any call on a connection can block, since libnats holds its lock while it writes and while it
// reconnects. So fibres make none. They write what is to be sent to a shared channel, which one
// thread serves in order, read a shared channel for each subscription, and offload the rest.
#pragma once

#include <nats/nats.h>
#include <ramie/interop/nats.h>

namespace ramie::detail {

struct nats_message {
  std::string subject = {};
  std::string data = {};
  std::string reply_to = {};
  bool is_failure = false;                // its data is then the text of an error
  writer<natsStatus> failures = {};       // if not empty, it hears why this could not be sent
  std::function<natsStatus()> call = {};  // if not empty, it is called in place of sending
};

struct nats_arrival : nats_message {  // a tick has no subject
  bool found_no_worker = false;
  bool values_were_dropped = false;  // at any time so far
  time_point caught_up_at;           // a real time by which nothing later had arrived
};

// Its channel ends if the connection is lost. Dropping the pointer unsubscribes.
using nats_subscription = std::shared_ptr<const reader<nats_arrival>>;
using nats_handle = std::unique_ptr<natsConnection, decltype(&natsConnection_Destroy)>;

// `address` is for errors to show.
nats::client make_nats_client(nats_handle opened, std::string address, duration timeout);

// A subject on a connection, which is all that a part uses.
struct nats_route {
  // Throws unless the client and the subject can be used. Only a source may use wildcards.
  nats_route(const nats::client& client, std::string name, role user);

  // It takes its turn in the outbox, so it gets whatever is sent later. `group` may be null. Unless
  // `tick` is zero, a tick comes whenever nothing has for that long.
  task<nats_subscription> subscribe(std::string filter, const char* group, duration tick) const;
  [[nodiscard]] const writer<nats_message>& outbox() const noexcept;
  // Waits for the server to handle all that has left the outbox, and gives how that went. It throws
  // if the server has forbidden the `action`, "Publish" or "Subscription".
  task<natsStatus> flush(std::string action) const;

  [[nodiscard]] nats::error error(const std::string& what) const;
  // Throws that error, with its cause if libnats knows one. It waits while libnats is stuck.
  task<> fail(std::string what) const;
  // The complaint about a value of this size, or nothing if it fits.
  [[nodiscard]] std::string too_large(std::size_t size) const;

  std::shared_ptr<nats_connection> bus;
  std::string subject;
};

// At most 24 days, since libnats keeps what is left of a timeout in an int.
inline int whole_milliseconds(duration span) noexcept {
  const duration longest = std::chrono::milliseconds(std::numeric_limits<int>::max());
  return static_cast<int>(
      std::chrono::ceil<std::chrono::milliseconds>(std::min(span, longest)).count());
}

}  // namespace ramie::detail

// The seam between fibres and libnats.
//
// Any call on a connection can block, since libnats holds its lock while it writes and while it
// reconnects. So fibres make none. They write what is to be sent to a shared channel, which one
// thread serves in order, read a shared channel for each subscription, and offload the rest.
#pragma once

#include <nats/nats.h>
#include <ramie/interop/nats.h>

#include <atomic>
#include <shared_mutex>
#include <thread>

namespace ramie::detail {

struct nats_message {
  std::string subject = {};
  std::string data = {};
  std::string reply_to = {};
  bool is_failure = false;           // its data is then the text of an error
  writer<natsStatus> failures = {};  // if not empty, it hears why this could not be sent
};

struct nats_arrival {
  nats_message message;  // with no subject for a tick
  bool found_no_worker = false;
  bool values_were_dropped = false;  // at any time so far
  time_point caught_up_at;           // a real time by which nothing later had arrived
};

struct nats_subscription {
  std::shared_ptr<void> handle;   // unsubscribes
  reader<nats_arrival> arrivals;  // ends if the connection closes
};

class nats_connection : public std::enable_shared_from_this<nats_connection> {
 public:
  using handle = std::unique_ptr<natsConnection, decltype(&natsConnection_Destroy)>;

  // Throws unless the client and the subject can be used. Only a source may use wildcards.
  static nats_bus of(const nats::client& bus, const std::string& subject, role user);
  // `address` is for errors to show.
  static nats::client adopt(handle opened, std::string address, duration timeout);
  nats_connection(handle opened, std::string address, duration timeout);
  ~nats_connection();

  // `group` may be null. Unless `tick` is zero, a tick comes whenever nothing has for that long.
  task<nats_subscription> subscribe(std::string subject, const char* group, duration tick) const;
  // For a part whose arrivals have ended: throws the reason.
  task<> throw_closed(std::string subject) const;

  // Waits for the server to handle all that has been sent, and gives how that went.
  task<natsStatus> finish_publishing(std::string subject) const;

  // Blocks until the server, if it is there, has handled all that has been sent.
  void await_server() const noexcept;

  // The complaint about a value of this size, or nothing if it fits.
  [[nodiscard]] std::string too_large(std::size_t size) const;

  writer<nats_message> outbox;
  std::atomic<std::size_t> limit;  // the size of the largest message that the server takes

 private:
  // It throws if the server has forbidden the `action`, "Publish" or "Subscription".
  natsStatus flush(const std::string& action, const std::string& subject) const;

  const handle handle_;
  const std::string address_;
  const duration timeout_;
  // Flushes in libnats share a record, so one that times out can take another's answer away.
  mutable std::shared_mutex flushing_;
  std::thread sender_;
};

inline std::int64_t whole_milliseconds(duration span) noexcept {
  return std::chrono::ceil<std::chrono::milliseconds>(span).count();
}

inline nats::error nats_failure(const std::string& subject, const std::string& what) {
  return nats::error("ramie: NATS subject \"" + subject + "\": " + what);
}

}  // namespace ramie::detail

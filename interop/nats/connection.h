// The seam between fibres and libnats.
//
// Almost any call of libnats can block, since the library holds a connection's lock while it writes
// and while it reconnects. So fibres make none. They put jobs in a shared channel, which a thread
// of the connection runs in order, and get messages from a shared channel for each subscription.
// Closing blocks too, so a fibre that drops the last handle leaves that to an offloaded call.
#pragma once

#include <nats/nats.h>
#include <ramie/interop/nats.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <shared_mutex>
#include <string>
#include <string_view>
#include <thread>

namespace ramie::detail {

// It marks a reply whose data is the text of an error. NATS's own services use the same name.
inline constexpr const char* nats_error_header = "Nats-Service-Error";

struct nats_message {
  enum class kind : std::uint8_t { value, failure, no_worker, tick };

  kind is = kind::tick;
  std::string subject;
  std::string reply_to;
  std::string data;
  bool values_were_dropped = false;  // at any time so far
  // The real time by which nothing later had arrived, or the least time if something had.
  time_point caught_up_at = time_point::min();
};

struct nats_subscription {
  std::shared_ptr<void> handle;   // unsubscribes
  reader<nats_message> messages;  // ends if the connection closes
};

class nats_connection : public std::enable_shared_from_this<nats_connection> {
 public:
  using job = std::function<void(natsConnection*)>;
  using handle = std::unique_ptr<natsConnection, decltype(&natsConnection_Destroy)>;

  // `address` is for errors to show.
  static std::shared_ptr<nats_connection> adopt(handle opened, std::string address,
                                                duration timeout);
  nats_connection(const nats_connection&) = delete;
  nats_connection& operator=(const nats_connection&) = delete;
  ~nats_connection();

  // Throws if the client is empty.
  static std::shared_ptr<nats_connection> of(const nats::client& bus);

  // Awaited: queues a job, which must neither throw nor own the connection.
  [[nodiscard]] auto post(job&& work) const { return jobs_.write(std::move(work)); }

  // Returns once the job has run, and throws its exception.
  task<> call(job work) const;

  // `group` may be null. Unless `tick` is zero, a tick comes whenever nothing has for that long.
  task<nats_subscription> subscribe(std::string subject, const char* group, duration tick) const;

  // Waits for the server to handle what finished jobs have sent, and gives how that went. It throws
  // if the server has forbidden the `action`, "Publish" or "Subscription", on this subject.
  task<natsStatus> flush(std::string action, std::string subject) const;

  // For a part whose messages have ended: throws the reason.
  task<> throw_closed(std::string subject) const;

  // A subject that nobody else has.
  [[nodiscard]] std::string new_inbox() { return inbox_ + '.' + std::to_string(inboxes_++); }

  // The size of the largest message that the server takes.
  [[nodiscard]] std::size_t limit() const noexcept { return limit_; }
  // The complaint about a value of this size, or nothing if it fits.
  [[nodiscard]] std::string too_large(std::size_t size) const;

 private:
  nats_connection(handle opened, std::string address, duration timeout);
  void run_jobs(const reader<job>& jobs) noexcept;

  const handle handle_;
  const std::string address_;
  const duration timeout_;
  std::string inbox_;
  std::atomic<std::uint64_t> inboxes_{0};
  std::atomic<std::size_t> limit_{0};
  // Flushes in libnats share a record, so one that times out can take another's answer away.
  mutable std::shared_mutex flushing_;
  writer<job> jobs_;
  std::thread sender_;
};

[[nodiscard]] inline std::int64_t whole_milliseconds(duration span) noexcept {
  return std::chrono::ceil<std::chrono::milliseconds>(span).count();
}

[[nodiscard]] nats::error nats_failure(std::string_view subject, std::string_view what);

}  // namespace ramie::detail

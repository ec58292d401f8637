// A subscription, as a part's fibre, the sender and the thread that libnats gives it share it.
#pragma once

#include <ramie/interop/nats/route.h>

namespace ramie::detail {

// The side of a part that receives messages, and passes them to its fibres by a shared channel.
class nats_inlet : public std::enable_shared_from_this<nats_inlet> {
 public:
  struct terms {
    std::string filter;
    const char* group = nullptr;
    duration tick = {};      // unless it is zero, a tick comes whenever nothing has for that long
    bool may_drop = false;   // whether libnats drops what would be over 65,536 messages or 64 MB
    std::string sends = {};  // a subject without which the part cannot go on either
  };

  explicit nats_inlet(const nats_route& route) : bus_(route.bus->shared_from_this()) {}
  nats_inlet(const nats_inlet&) = delete;
  nats_inlet& operator=(const nats_inlet&) = delete;
  virtual ~nats_inlet() { natsSubscription_Destroy(raw_); }  // null, unless the client closed first

  // Once the channel has ended: text to append to an error, or nothing if it was left on purpose.
  [[nodiscard]] std::string why_ended() const;

 protected:
  // On the subscription's own thread, which may block. `message` is null for a tick.
  virtual void receive(natsSubscription* from, natsMsg* message) = 0;
  // Closes the channel. Any thread may call it, more than once.
  virtual void close() noexcept = 0;

  // Closes the channel. The first reason stands.
  void end(std::string why);
  // Whether the client has reconnected since it subscribed. It may block.
  [[nodiscard]] bool has_reconnected() const noexcept { return bus_->latest_link() > link_; }
  [[nodiscard]] nats_connection& bus() const noexcept { return *bus_; }

 private:
  friend class nats_subscription;

  // The sender calls these three.
  void subscribe(const terms& wanted);
  void unsubscribe();
  void release();

  void on_last_message();

  const std::shared_ptr<nats_connection> bus_;
  std::atomic<std::uint64_t> link_ = 0;
  std::atomic<bool> is_wanted_ = true;
  std::shared_ptr<nats_inlet> while_called_;  // itself, for as long as libnats may call it
  natsSubscription* raw_ = nullptr;           // the sender's, as are the next two
  bool is_in_group_ = false;
  bool is_draining_ = false;
  mutable std::mutex mutex_;
  std::optional<std::string> why_ended_;
};

// Keeps an inlet subscribed while it exists. A member of a group then still gets the messages that
// the server had already given to it, since nobody else will.
class nats_subscription {
 public:
  explicit nats_subscription(std::shared_ptr<nats_inlet> inlet) : inlet_(std::move(inlet)) {}
  nats_subscription(nats_subscription&&) = default;
  nats_subscription& operator=(nats_subscription&&) = delete;
  ~nats_subscription();

  // It takes its turn in the outbox, so it gets whatever is sent later. A failure ends the inlet.
  task<> begin(nats_inlet::terms wanted);

 private:
  std::shared_ptr<nats_inlet> inlet_;
  std::shared_ptr<const nats_watch> watch_;
};

inline std::string_view data_of(const natsMsg* message) noexcept {
  return {natsMsg_GetData(message), static_cast<std::size_t>(natsMsg_GetDataLength(message))};
}

}  // namespace ramie::detail

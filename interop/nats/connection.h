// The seam between fibres and libnats.
//
// Any call on a connection can block, since libnats holds its lock while it writes and while it
// reconnects. So fibres make none. They write what is to be sent to the outbox, which one thread,
// the sender, serves in order. Waits for the server's answer are left to the flusher, which is a
// spare thread for as long as there are any. So a server that stands still holds up two threads,
// however many parts come and go.
#pragma once

#include <nats/nats.h>
#include <ramie/interop/nats.h>

#include <atomic>
#include <condition_variable>
#include <list>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

namespace ramie::detail {

using nats_handle = std::unique_ptr<natsConnection, decltype(&natsConnection_Destroy)>;
using nats_message_handle = std::unique_ptr<natsMsg, decltype(&natsMsg_Destroy)>;

// What the sender has done with the values of one publish(). Only the sender uses it.
struct nats_tally {
  std::optional<std::uint64_t> link;  // which the first was sent on, since this was last emptied
  natsStatus status = NATS_OK;        // once one has failed, no more are sent
};

struct nats_message {
  std::string subject = {};
  std::string data = {};
  std::string reply_to = {};
  std::vector<std::pair<const char*, std::string>> headers = {};
  std::shared_ptr<nats_tally> tally = {};  // without one, a failure to send is like a lost message
  std::function<void()> call = {};         // if not empty, it is called in place of sending
};

// Hears when the server forbids something, on a thread of libnats.
struct nats_watch {
  std::vector<std::string> phrases;  // the server's error has one of these
  std::function<void(const std::string& error)> tell;
};

// A client's reference closes it. Those from shared_from_this() only keep its memory.
class nats_connection : public std::enable_shared_from_this<nats_connection> {
 public:
  // Sets the callbacks that a connection relies on. Gives the first failure.
  static natsStatus prepare(natsOptions* options) noexcept;
  // Takes over a connection that was made with such options. `address` is for errors to show.
  static nats::client adopt(nats_handle opened, std::string address, duration timeout);

  nats_connection(nats_handle opened, std::string address, duration timeout);

  // ---- These never block.

  [[nodiscard]] const writer<nats_message>& outbox() const noexcept { return outbox_.out; }
  // Has the sender call `chore` after all that is in the outbox now, or if `due` is given, at that
  // time and ahead of the outbox. It waits beside the outbox if that is full, and is dropped if the
  // connection has been closed.
  void post(std::function<void()> chore, time_point due = {});
  // It is told for as long as somebody else keeps it.
  void add(const std::shared_ptr<const nats_watch>& watch);
  [[nodiscard]] std::size_t size_limit() const noexcept { return size_limit_; }
  [[nodiscard]] duration timeout() const noexcept { return timeout_; }
  // Whether the client is between servers. libnats then keeps what is sent for the next one.
  [[nodiscard]] bool is_away() const noexcept { return is_away_; }
  // Text to append to an error if it is, and otherwise nothing.
  [[nodiscard]] std::string absence(bool has_failed_to_write = false) const;

  // ---- These may block, and so are for the sender, the flusher and libnats's own threads.

  [[nodiscard]] natsConnection* raw() const noexcept { return raw_.get(); }
  // Each socket that libnats opens to a server is a link, and they are numbered. What was under way
  // on one may be lost once there is a later one.
  [[nodiscard]] std::uint64_t latest_link() const noexcept;
  // The link that will carry what is sent now, or a lower number.
  [[nodiscard]] std::uint64_t coming_link() const noexcept;
  // As absence(), but it also tells why the connection is lost for good. A call may have `seen`
  // that the server is away before libnats announces that.
  [[nodiscard]] std::string trouble(natsStatus seen = NATS_OK) const;

  // ---- These are for the sender.

  void send(const nats_message& message) noexcept;
  // Has the flusher call `then` once the server has handled all that was sent, or has not in time.
  // By then the watches have heard of anything that the server forbade.
  void after_flush(std::function<void(natsStatus)> then);
  // How many subscriptions libnats is draining. The connection is not closed before they end.
  std::size_t draining = 0;

 private:
  void run_sender();
  time_point do_chores_and_send(std::optional<nats_message> first);
  void do_timed_chores();
  void write_at_once() noexcept;
  void run_flusher() noexcept;
  natsStatus flush() noexcept;
  void tell_watches(const std::string& error);
  void note_presence(bool is_present);
  void close() noexcept;

  nats_handle raw_;
  const std::string address_;
  const duration timeout_;
  std::atomic<std::size_t> size_limit_ = 0;
  std::atomic<bool> is_away_ = false;
  std::atomic<bool> is_closing_ = false;
  channel_ends<nats_message> outbox_ = shared_channel<nats_message>("messages for NATS", 256);

  std::mutex mutex_;  // guards the rest, and is never held while libnats is called
  std::multimap<time_point, std::function<void()>> chores_;
  std::vector<std::function<void(natsStatus)>> awaiting_flush_;
  std::list<std::weak_ptr<const nats_watch>> watches_;
  std::size_t watches_after_sweep_ = 0;
  bool has_sender_ = true;
  bool has_flusher_ = false;
  std::condition_variable flusher_has_gone_;
  std::thread sender_;
};

// At most 24 days, since libnats keeps what is left of a timeout in an int.
inline int whole_milliseconds(duration span) noexcept {
  const duration longest = std::chrono::milliseconds(std::numeric_limits<int>::max());
  return static_cast<int>(
      std::chrono::ceil<std::chrono::milliseconds>(std::min(span, longest)).count());
}

// The reason for this thread's last failure in libnats, which gave `status`.
std::string last_nats_error(natsStatus status);

}  // namespace ramie::detail

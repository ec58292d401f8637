// The same requests with libnats alone. Each side sends from its callback, so no value crosses
// between threads of its own. It keeps no order, and sends nothing twice.
#include <nats/nats.h>
#include <unistd.h>

#include <atomic>
#include <iostream>
#include <latch>
#include <stdexcept>
#include <string>

#include "bench/peers/nats/cluster.h"

namespace bench {
namespace {

void check(natsStatus status) {
  if (status != NATS_OK) throw std::runtime_error(natsStatus_GetText(status));
}

word worker(trial& /*t*/) {
  const natsMsgHandler answer = [](natsConnection* bus, natsSubscription*, natsMsg* request,
                                   void*) {
    check(natsConnection_Publish(bus, natsMsg_GetReply(request), natsMsg_GetData(request),
                                 natsMsg_GetDataLength(request)));
    natsMsg_Destroy(request);
  };
  natsConnection* bus = nullptr;
  natsSubscription* requests = nullptr;
  check(natsConnection_ConnectTo(&bus, cluster::given_url().c_str()));
  check(natsConnection_QueueSubscribe(&requests, bus, "work", "workers", answer, nullptr));
  check(natsConnection_Flush(bus));
  std::cout << "connected\n" << std::flush;
  for (;;) ::pause();
}

struct caller {
  void send_next(natsConnection* bus) {
    const word number = ++sent;
    if (number > count) return;
    const std::string value = std::to_string(number);
    check(natsConnection_PublishRequestString(bus, "work", (inbox + value).c_str(), value.c_str()));
  }

  static void on_reply(natsConnection* bus, natsSubscription* /*from*/, natsMsg* reply,
                       void* self) {
    auto& own = *static_cast<caller*>(self);
    own.sum += std::stoul(natsMsg_GetData(reply));
    natsMsg_Destroy(reply);
    own.send_next(bus);
    if (++own.received == own.count) own.done.count_down();
  }

  const word count;
  const std::string inbox = "_INBOX.0123456789012345678901.";  // as long as libnats makes them
  std::atomic<word> sent = 0;
  word received = 0;
  word sum = 0;
  std::latch done{1};
};

word echo(trial& t) {
  t.pause();
  const cluster remote(1, 0);
  caller calls{t.count};
  natsConnection* bus = nullptr;
  natsSubscription* replies = nullptr;
  check(natsConnection_ConnectTo(&bus, remote.url().c_str()));
  t.resume();
  check(natsConnection_Subscribe(&replies, bus, (calls.inbox + '*').c_str(), caller::on_reply,
                                 &calls));
  for (word each = 0; each < t.size; ++each) calls.send_next(bus);
  calls.done.wait();
  t.pause();
  natsSubscription_Destroy(replies);
  natsConnection_Destroy(bus);
  return calls.sum;
}

const registration workloads{{"worker", worker}, {"nats-echo", echo}};

}  // namespace
}  // namespace bench

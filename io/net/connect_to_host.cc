// The attempts overlap, as RFC 8305 advises, so a silent address delays a connection only briefly,
// and a slow one may still win.
#include <ramie/channels/channel.h>
#include <ramie/io/system_call.h>
#include <ramie/io/tcp.h>
#include <ramie/sched/combinators.h>
#include <ramie/sched/scope.h>

#include <algorithm>
#include <chrono>
#include <system_error>
#include <utility>
#include <vector>

namespace ramie {
namespace detail {
namespace {

// One broken kind of network should not have all of its addresses tried first.
void alternate_families(std::vector<io::address>& all) {
  for (auto next = all.begin() + 1; next < all.end(); ++next) {
    const auto differs = [&](const io::address& each) {
      return each.is_ipv6() != next[-1].is_ipv6();
    };
    const auto other = std::find_if(next, all.end(), differs);
    if (other == all.end()) return;
    std::rotate(next, other, other + 1);
  }
}

// Its outcome is an empty connection if it fails.
task<> attempt_connection(io::address peer, std::error_code& failure,
                          writer<io::connection> outcomes) {
  io::connection made;
  try {
    task<io::connection> connecting = io::connect(std::move(peer));
    made = co_await connecting;
  } catch (const std::system_error& error) {
    failure = error.code();
  }
  co_await outcomes.offer(std::move(made));
}

}  // namespace

task<io::connection> connect_to_any(std::string host, std::vector<io::address> candidates) {
  alternate_families(candidates);
  std::vector<std::error_code> failures(candidates.size());
  const auto outcomes = channel<io::connection>("attempts to connect", candidates.size());
  io::connection made;
  const auto try_all = [&](scope& attempts) -> task<> {
    for (std::size_t started = 0, ended = 0; !made && ended < candidates.size();) {
      if (started < candidates.size()) {
        task<> next = attempt_connection(candidates[started], failures[started], outcomes.out);
        co_await attempts.spawn(std::move(next));
        ++started;
      }
      const duration head_start =
          started < candidates.size() ? duration(std::chrono::milliseconds(250)) : duration::max();
      auto outcome = co_await timeout(head_start, outcomes.in.read());
      if (!outcome) continue;
      made = std::move(*outcome);
      ++ended;
    }
    attempts.cancel();
  };
  task<> trying = with_scope(try_all);
  co_await trying;
  if (made) co_return made;
  const std::string best = candidates.front().to_string();
  const bool is_name = host.find(candidates.front().host()) == std::string::npos;
  cannot("connect to", is_name ? host + " at " + best : best, failures.front());
}

}  // namespace detail

task<io::connection> io::connect(std::string host, int port) {
  task<std::vector<address>> lookup = resolve(host, port);
  std::vector<address> candidates = co_await lookup;
  task<connection> connecting = detail::connect_to_any(std::move(host), std::move(candidates));
  co_return co_await connecting;
}

}  // namespace ramie
